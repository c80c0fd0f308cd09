/** What the callers, the webhook receiver and the model saw. Times are on the machine's monotonic clock. */
export interface Evidence {
  /** Ids that a server acknowledged. */
  accepted: Set<string>;
  /** Every terminal prediction object that anyone was shown, with when the first was. */
  seen: Map<string, { bodies: Set<string>; firstAt: bigint }>;
  /** Ids whose result could be fetched at the end. */
  fetched: Set<string>;
  /** Ids whose final webhook was answered with 200. */
  delivered: Set<string>;
  /** When the model began each run. */
  runs: Map<string, bigint[]>;
  maxAttempts: number;
  leaked: { processes: number[]; files: string[]; descriptors: string[] };
}

/** The broken promises, each with what broke it. Empty if all were kept. */
export function check({ accepted, seen, fetched, delivered, runs, maxAttempts, leaked }: Evidence) {
  const ids = (broken: (id: string) => boolean | undefined) => [...accepted].filter(broken);
  const found = {
    lost: ids((id) => !fetched.has(id)),
    twoOutcomes: ids((id) => (seen.get(id)?.bodies.size ?? 0) > 1),
    ranAfterFinishing: ids((id) => runs.get(id)?.some((at) => at > (seen.get(id)?.firstAt ?? at))),
    tooManyAttempts: ids((id) => (runs.get(id)?.length ?? 0) > maxAttempts),
    succeededWithoutRunning: ids(
      (id) =>
        !runs.has(id) && [...(seen.get(id)?.bodies ?? [])].some((body) => JSON.parse(body).status === "succeeded"),
    ),
    noFinalWebhook: ids((id) => !delivered.has(id)),
    leakedProcesses: leaked.processes,
    leakedFiles: leaked.files,
    leakedDescriptors: leaked.descriptors,
  };
  return Object.fromEntries(Object.entries(found).filter(([, culprits]) => culprits.length > 0)) as Partial<
    typeof found
  >;
}
