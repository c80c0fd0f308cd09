const MASK = "**********";

/**
 * A `t.secret()` input. It is masked when printed, put in a string or returned.
 *
 * @example
 * fetch(url, { headers: { authorization: `Bearer ${token.reveal()}` } });
 */
export class Secret {
  readonly #value: string;

  constructor(value: string) {
    this.#value = value;
  }

  reveal(): string {
    return this.#value;
  }

  toString(): string {
    return MASK;
  }

  toJSON(): string {
    return MASK;
  }

  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return MASK;
  }
}
