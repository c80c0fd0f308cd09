// The form's call as code that runs as it is. Files are read from disk, and secrets from the environment.
import { ExactNumber } from "../../../sdk/client/json.ts";
import type { Input } from "./api.ts";
import { isRecord } from "./values.ts";

export interface CallToShow {
  serverUrl: string;
  collection: string;
  input: Input;
  secrets: string[];
  keyed: boolean;
}

class Secret {
  readonly variable: string;

  constructor(name: string) {
    this.variable = name
      .replace(/\W/g, "_")
      .replace(/^(?=\d)/, "_")
      .toUpperCase();
  }
}

/** How a language writes the values that are not lists or objects. */
interface Literals {
  indent: string;
  plain(value: unknown): string;
  file(name: string, type: string): string;
  secret(variable: string): string;
}

const quote = (text: string): string => JSON.stringify(text);
const shellQuote = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;
const json = (value: unknown): string => (value instanceof ExactNumber ? value.text : JSON.stringify(value));

function literal(value: unknown, literals: Literals, margin = ""): string {
  if (value instanceof Secret) return literals.secret(value.variable);
  if (value instanceof File) {
    return literals.file(value.name, /^[\w.+-]+\/[\w.+-]+$/.test(value.type) ? value.type : "application/octet-stream");
  }
  if (Array.isArray(value)) return `[${value.map((item) => literal(item, literals, margin)).join(", ")}]`;
  if (!isRecord(value)) return literals.plain(value);
  const inner = margin + literals.indent;
  const lines = Object.entries(value).map(
    ([key, item]) => `${inner}${literals.plain(key)}: ${literal(item, literals, inner)}`,
  );
  return lines.length > 0 ? `{\n${lines.join(",\n")}\n${margin}}` : "{}";
}

function withoutSecrets({ input, secrets }: CallToShow): Input {
  const hide = (name: string, value: unknown): unknown =>
    Array.isArray(value) ? value.map((_, index) => new Secret(`${name}_${index + 1}`)) : new Secret(name);
  return Object.fromEntries(
    Object.entries(input).map(([name, value]) => [name, secrets.includes(name) ? hide(name, value) : value]),
  );
}

function curl(call: CallToShow): string {
  // The body is a here-document, because a file would not fit in an argument.
  const input = literal(withoutSecrets(call), {
    indent: "  ",
    plain: (value) => json(value).replace(/[\\$`]/g, "\\$&"),
    file: (name, type) => `"data:${type};base64,$(base64 < ${shellQuote(name)} | tr -d '\\n')"`,
    secret: (variable) => `"$${variable}"`,
  });
  const key = call.keyed ? '  -H "Authorization: Bearer $COG_API_KEY" \\\n' : "";
  return `curl ${shellQuote(call.serverUrl + call.collection)} \\
${key}  -H 'Content-Type: application/json' -d @- <<EOF
{"input": ${input}}
EOF`;
}

function typescript(call: CallToShow): string {
  let imports = "";
  const input = literal(withoutSecrets(call), {
    indent: "  ",
    plain: (value) => (/^-?\d{16,}$/.test(json(value)) ? `${json(value)}n` : json(value)),
    file(name, type) {
      imports = 'import { openAsBlob } from "node:fs";\n';
      return `await openAsBlob(${quote(name)}, { type: "${type}" })`;
    },
    secret: (variable) => `process.env.${variable}`,
  });
  const key = call.keyed ? ", apiKey: process.env.COG_API_KEY" : "";
  const mode = call.collection === "/trainings" ? ', mode: "train"' : "";
  return `${imports}import { createClient } from "cogwheel/client";

const model = createClient({ url: ${quote(call.serverUrl)}${key}${mode} });
const { output } = await model.predict(${input});
console.log(output);`;
}

function python(call: CallToShow): string {
  const modules = new Set(["json", "urllib.request", ...(call.keyed ? ["os"] : [])]);
  const input = literal(withoutSecrets(call), {
    indent: "    ",
    plain: (value) => ({ true: "True", false: "False", null: "None" })[json(value)] ?? json(value),
    file(name, type) {
      modules.add("base64");
      return `"data:${type};base64," + base64.b64encode(open(${quote(name)}, "rb").read()).decode()`;
    },
    secret(variable) {
      modules.add("os");
      return `os.environ["${variable}"]`;
    },
  });
  const key = call.keyed ? ', "Authorization": "Bearer " + os.environ["COG_API_KEY"]' : "";
  return `import ${[...modules].sort().join(", ")}

inputs = ${input}
request = urllib.request.Request(
    ${quote(call.serverUrl + call.collection)},
    json.dumps({"input": inputs}).encode(),
    {"Content-Type": "application/json"${key}},
)
print(json.load(urllib.request.urlopen(request))["output"])`;
}

export const SNIPPETS = { curl, typescript, python };
