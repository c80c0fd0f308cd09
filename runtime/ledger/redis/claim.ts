import { randomUUID } from "node:crypto";

/** One replica's right to run one prediction, and the run's events that Redis may not have yet. */
export class Claim {
  /** The fencing token. Redis takes events and a result only with that of the latest claim. */
  readonly token = randomUUID();
  /** How many batches of events Redis is known to hold. */
  position = 0;
  /** Another replica has taken over, so whatever this run comes to is not offered. */
  lost = false;
  /** When the last question was sent to which Redis answered that the claim is ours. */
  heldAt = performance.now();
  #batches: string[] = [];
  #events: string[] = [];

  get behind(): boolean {
    return this.#events.length > 0 || this.#batches.length > 0;
  }

  /** `event` is JSON text. */
  add(event: string): void {
    this.#events.push(event);
  }

  /** The batches from `position` on. One that has been offered never changes, since Redis may have it. */
  unconfirmed(): string[] {
    if (this.#events.length > 0) this.#batches.push(`[${this.#events}]`);
    this.#events = [];
    return [...this.#batches];
  }

  confirm(count: number): void {
    this.#batches.splice(0, count);
    this.position += count;
  }
}
