export interface Place<T> {
  readonly value: T;
  previous: Place<T> | undefined;
  next: Place<T> | undefined;
}

/** A first-in first-out list in which every step, leaving from the middle too, takes constant time. */
export class Fifo<T> {
  size = 0;
  #first: Place<T> | undefined;
  #last: Place<T> | undefined;

  get first(): T | undefined {
    return this.#first?.value;
  }

  push(value: T): Place<T> {
    const place: Place<T> = { value, previous: this.#last, next: undefined };
    if (this.#last) this.#last.next = place;
    else this.#first = place;
    this.#last = place;
    this.size++;
    return place;
  }

  unshift(value: T): Place<T> {
    const place: Place<T> = { value, previous: undefined, next: this.#first };
    if (this.#first) this.#first.previous = place;
    else this.#last = place;
    this.#first = place;
    this.size++;
    return place;
  }

  shift(): T | undefined {
    const place = this.#first;
    if (place) this.remove(place);
    return place?.value;
  }

  /** Returns false if the place has left already. */
  remove(place: Place<T>): boolean {
    const { previous, next } = place;
    if (!previous && this.#first !== place) return false;
    if (previous) previous.next = next;
    else this.#first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    place.previous = place.next = undefined;
    this.size--;
    return true;
  }
}
