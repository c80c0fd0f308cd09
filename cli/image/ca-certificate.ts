import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { readText } from "../config/text-file.ts";
import { UserError } from "../errors.ts";

/** The certificates that COG_CA_CERT gives: as a file, a folder of them, PEM text, or PEM in base64. */
export async function caCertificates(setting: string): Promise<string> {
  let texts = [setting, Buffer.from(setting, "base64").toString()];
  if (existsSync(setting)) {
    const names = statSync(setting).isDirectory()
      ? readdirSync(setting).filter((name) => /\.(crt|pem)$/.test(name))
      : [""];
    texts = await Promise.all(names.sort().map((name) => readText(join(setting, name))));
  }
  // Only certificates are taken, so that a private key kept beside them stays out of the image.
  const certificates = texts.join("\n").match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g);
  if (certificates) return `${[...new Set(certificates)].join("\n")}\n`;
  throw new UserError("COG_CA_CERT leads to no certificate.", {
    fix: "Set it to the path of a PEM file or of a folder of them, or to the PEM text itself.",
  });
}
