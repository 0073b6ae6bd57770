/** The most requests that may wait for their answers. */
const MAX_WAITING = 400_000;

/** The requests of a pipeline. Unlike an array's, its `shift` is quick however many there are. */
export class Fifo<T> {
  #items: T[] = [];
  #next = 0;

  get first(): T | undefined {
    return this.#items[this.#next];
  }

  push(item: T): void {
    if (this.#items.length - this.#next >= MAX_WAITING)
      throw new Error(`more than ${MAX_WAITING} messages wait for an answer`);
    this.#items.push(item);
  }

  shift(): T | undefined {
    const item = this.first;
    if (item !== undefined && 2 * ++this.#next >= this.#items.length) {
      this.#items = this.#items.slice(this.#next);
      this.#next = 0;
    }
    return item;
  }
}
