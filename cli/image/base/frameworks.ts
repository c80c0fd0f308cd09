import { parseRequirement, type Requirement } from "../requirement-lines.ts";
import { TORCH } from "./gpu-tables.ts";

export interface Frameworks {
  torch?: Requirement;
  tensorflow?: Requirement;
}

const collator = new Intl.Collator("en", { numeric: true });
export const compareVersions = collator.compare;

/** `2.3` of `2.3.1`. */
export function releaseOf(version: string): string {
  return [...version.split("."), "0"].slice(0, 2).join(".");
}

/** The row of that release, else of the newest before it, else the oldest. */
export function nearestRow<Row extends { release: string }>(table: Row[], version: string): Row {
  return table.findLast((row) => compareVersions(row.release, releaseOf(version)) <= 0) ?? (table[0] as Row);
}

/** The frameworks among lines of requirements. A pinned torchvision or torchaudio pins torch as well. */
export function findFrameworks(lines: string[]): Frameworks {
  const requirements = lines.filter(appliesToLinux).flatMap((line) => parseRequirement(line) ?? []);
  const find = (...names: string[]) => {
    const named = requirements.filter(({ name }) => names.includes(name));
    return named.find(({ version }) => version) ?? named[0];
  };
  const candidates = [find("torch"), torchFor(find("torchvision")), torchFor(find("torchaudio"))];
  return {
    torch: candidates.find((candidate) => candidate?.version) ?? candidates.find(Boolean),
    tensorflow: find("tensorflow", "tensorflow-gpu"),
  };
}

/** Lock files pin one torch per system. Other markers do not change which base fits. */
function appliesToLinux(line: string): boolean {
  const marker = line.split(";")[1] ?? "";
  const excludes = /(sys_platform|platform_system) *(!= *.linux|== *.(darwin|win))/i;
  return marker.split(/ or /).some((alternative) => !excludes.test(alternative));
}

function torchFor(companion: Requirement | undefined): Requirement | undefined {
  if (!companion?.version) return companion;
  const [major = 0, minor = 0, patch = 0] = companion.version.split(".").map(Number);
  const release =
    companion.name === "torchaudio" ? `${major}.${minor}` : minor < 15 ? `1.${minor - 1}` : `2.${minor - 15}`;
  // Alongside torch 2.0, both were one patch ahead.
  return { ...companion, name: "torch", version: `${release}.${release === "2.0" ? Math.max(patch - 1, 0) : patch}` };
}

/**
 * The index that holds a pinned torch's wheels for `cuda`, or for the CPU. Its `2.3.1+cpu` satisfies `==2.3.1` and
 * outranks the plain release, so no requirement is rewritten. Those that choose an index or a hash are left to it.
 */
export function torchIndex(lines: string[], cuda: string | undefined): string | undefined {
  const { torch } = findFrameworks(lines);
  if (!torch?.version || lines.some((line) => /download\.pytorch\.org|^(-i|--index-url|--no-index)/.test(line))) return;
  if (!torch.variant && lines.some((line) => line.includes("--hash"))) return;
  const builds = nearestRow(TORCH, torch.version).cuda;
  const build = cuda && (builds.findLast((built) => compareVersions(built, cuda) <= 0) ?? builds[0]);
  return `https://download.pytorch.org/whl/${torch.variant ?? (build ? `cu${build.replace(".", "")}` : "cpu")}`;
}
