// Writes users' text into a Dockerfile so that it stays text.
import type { RunStep } from "../../config/config.ts";

/** One word of ENV or LABEL, with nothing expanded. It cannot hold a line break. */
export function quote(text: string): string {
  return `"${text.replace(/[\\"$]/g, "\\$&")}"`;
}

export function env(variables: Record<string, string>): string[] {
  return Object.entries(variables).map(([name, value]) => `ENV ${name}=${quote(value)}`);
}

/** A line of a Dockerfile is limited to 64 KiB, so a long value is written as adjoining quoted pieces. */
export function label(name: string, value: string): string {
  return `LABEL ${name}=${(value.match(/.{1,8000}/gsu) ?? [""]).map(quote).join("\\\n")}`;
}

/** Our own commands, which must all succeed. */
export function run(...commands: string[]): string {
  return `RUN ${commands.join(" \\\n && ")}`;
}

export function aptInstall(packages: string[]): string[] {
  const names = packages.map((name) => (/[*~]/.test(name) ? `'${name}'` : name)).join(" ");
  return ["apt-get update -qq", `apt-get install -qqy --no-install-recommends ${names}`, "rm -rf /var/lib/apt/lists/*"];
}

/** A step of `build.run`. A script of several lines stops at the first command that fails. */
export function userStep({ command, mounts }: RunStep): string {
  // Cog passes a command on as it is, and projects use that for cache mounts.
  const [, ownMounts = "", script = ""] = /^((?:--mount=\S+ +)*)(.*)$/s.exec(command) ?? [];
  const secrets = mounts.map(({ id, target }) => `--mount=type=secret,id=${id}${target ? `,target=${target}` : ""} `);
  // What the Dockerfile's parser would take for a new line, a flag, JSON or a heredoc goes in a JSON string.
  const isPlain = !/[\n\r]|<<|^[[-]|\\$/.test(script);
  const shell = JSON.stringify(["/bin/sh", "-ec", script]).replaceAll("<<", "\\u003c\\u003c");
  return `RUN ${secrets.join("")}${ownMounts}${isPlain ? script : shell}`;
}
