import { execa } from "execa";
import { note } from "../config/notices.ts";
import { imageName, loadProject } from "../config/project.ts";
import { findEngine } from "../engine/engine.ts";
import { registryOf } from "../engine/registry.ts";
import { UserError } from "../errors.ts";

interface LoginFlags {
  username?: string;
  tokenStdin?: boolean;
}

/** The engine asks for the password and stores it, so that we never hold it. */
export async function login(argument: string | undefined, { username, tokenStdin }: LoginFlags): Promise<void> {
  const registry = argument || process.env.COG_REGISTRY_HOST || (await projectRegistry());
  if (!registry) {
    throw new UserError("Nothing says which registry to log in to.", { fix: "Name it, as in `cog login ghcr.io`." });
  }
  if (registry === "r8.im") note("Replicate's browser login is not supported. Give your user name and a token.");
  if (!username && (tokenStdin || !process.stdin.isTTY)) {
    throw new UserError("There is no terminal to ask for a user name on.", {
      fix: `Run \`cog login ${registry} --username NAME --token-stdin\`, with the token on standard input.`,
    });
  }

  const engine = await findEngine();
  const flags = [...(username ? ["--username", username] : []), ...(tokenStdin ? ["--password-stdin"] : [])];
  const { failed } = await execa(engine.command, ["login", ...flags, "--", registry], {
    stdio: "inherit",
    reject: false,
  });
  if (failed)
    throw new UserError(`Could not log in to ${registry}.`, { fix: "Check the address, user name and token." });
}

async function projectRegistry(): Promise<string | undefined> {
  const project = await loadProject({ needsModel: false }).catch(() => undefined);
  return project && registryOf(imageName(project));
}
