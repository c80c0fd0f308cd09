export const MASK = "**********";

/** The forms in which secrets turn up in logs and errors, longest first. Logs are searched line by line. */
export function secretForms(secrets: readonly string[]): string[] {
  const forms = secrets.flatMap((secret) => [
    secret,
    JSON.stringify(secret).slice(1, -1),
    encodeURIComponent(Buffer.from(secret).toString()),
    // A lone brace from a key file would mask every brace.
    ...secret.split(/[\r\n]+/).flatMap((line) => (line.trim().length > 3 ? line.trim() : [])),
  ]);
  return [...new Set(forms)].filter((form) => form.trim()).sort((a, b) => b.length - a.length);
}

export function redact(text: string, forms: readonly string[]): string {
  return forms.reduce((result, form) => result.replaceAll(form, MASK), text);
}
