const PATIENCE_MS = 1000;

const undici = (globalThis as { process?: { versions?: { undici?: string } } }).process?.versions?.undici;
let spent: Promise<void> | undefined;

/**
 * Before undici 7 (Node 24), fetch never settles if its connection closes while it is still compiling its HTTP parser,
 * as one to Docker's port proxy does until the server listens. So a process's first request is one that can be given up.
 */
export function spendFirstRequest(url: string): Promise<void> | undefined {
  if (!undici || Number.parseInt(undici, 10) >= 7) return undefined;
  spent ??= new Promise((resolve) => {
    const giveUp = new AbortController();
    // The timer of AbortSignal.timeout would not keep the process alive.
    const timer = setTimeout(() => giveUp.abort(), PATIENCE_MS);
    void fetch(`${url}/livez`, { signal: giveUp.signal, redirect: "manual" })
      .then((response) => response.text())
      .catch(() => {})
      .then(() => resolve(clearTimeout(timer)));
  });
  return spent;
}
