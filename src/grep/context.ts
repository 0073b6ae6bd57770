/** A line that a search gives. Bytes that are not UTF-8 appear as they do in names, and `encodeName` restores them. */
export interface FoundLine {
  /** Counted from 1. */
  number: number;
  text: string;
  /** Set if a NUL byte was seen by then. */
  binary: boolean;
  /** Set if it is given only because it lies near a selected line. */
  isContext?: true;
}

/** Picks the lines that lie near a selected one from among those that were not selected. */
export class ContextLines {
  /** The last lines that were passed and not given. Only the last `before` of them count. */
  #held: FoundLine[] = [];
  /** How many of the next lines follow a selected one closely enough. */
  #owed = 0;

  constructor(
    private readonly before: number,
    private readonly after: number,
  ) {}

  /** Adds to `found` what must come in front of a selected line. */
  precede(found: FoundLine[]): void {
    for (const line of this.#held.slice(Math.max(this.#held.length - this.before, 0))) found.push(line);
    this.#held = [];
    this.#owed = this.after;
  }

  /** Takes a line that was not selected. */
  pass(line: FoundLine, found: FoundLine[]): void {
    line.isContext = true;
    if (this.#owed > 0) {
      this.#owed--;
      found.push(line);
      return;
    }
    this.#held.push(line);
    if (this.#held.length > 2 * this.before) this.#held.splice(0, this.#held.length - this.before);
  }

  /** Takes the whole lines of `text`, none of them selected, and cuts out only those at its ends. */
  passAll(text: string, { number, binary }: Omit<FoundLine, 'text'>, count: number, found: FoundLine[]): void {
    const first = Math.min(this.#owed, count);
    const last = Math.min(this.before, count - first);
    let tail = text.length;
    for (let i = 0; i < last; i++) tail = tail < 2 ? 0 : text.lastIndexOf('\n', tail - 2) + 1;
    const lines = [...text.split('\n', first), ...text.slice(tail).split('\n', last)];
    for (const [i, line] of lines.entries()) {
      this.pass({ number: number + (i < first ? i : count - lines.length + i), text: line, binary }, found);
    }
  }
}
