import { execa } from "execa";

/** Tests run what users run: the bundles in dist/. */
export default async function setup() {
  await execa("npm", ["run", "--silent", "build"], { stdio: "inherit" });
}
