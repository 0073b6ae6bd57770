import { option } from '../../fs/option-names.js';
import type { Item, Lines, Splitter, View, ViewContext } from './view.js';
import { plainLines } from './whole.js';

/** How the messages of a stream are told. */
export interface StreamStyle {
  noun: string;
  /** Each gets a heading, and its JSON is indented. */
  isSpacious?: boolean;
}

/** Of a long stream, so many messages are shown from its start and from its end. */
const SHOWN = { first: 10, last: 10 };

/** Shows a body by its messages. */
export class StreamView implements View {
  #count = 0;
  /** Since the last flush. */
  #shown = 0;
  #hidden = 0;
  readonly #last: { item: Item; number: number }[] = [];

  constructor(
    private readonly splitter: Splitter,
    private readonly context: ViewContext,
    private readonly style: StreamStyle,
  ) {}

  add(bytes: Buffer): Lines[] {
    return this.#take(this.splitter.push(bytes));
  }

  flush(ended = true): Lines[] {
    const lines = ended ? this.#take(this.splitter.end()) : [];
    const hidden = this.#hidden;
    const count = `${hidden} more ${this.style.noun}${hidden === 1 ? ' is' : 's are'}`;
    if (hidden > 0) lines.push({ text: `${count} not shown: use ${option('full')}`, note: true });
    this.#shown = 0;
    this.#hidden = 0;
    return [...lines, ...this.#last.splice(0).flatMap(({ item, number }) => this.#linesOf(item, number))];
  }

  #take(items: Iterable<Item>): Lines[] {
    const lines: Lines[] = [];
    for (const item of items) {
      const number = this.#count++;
      if (this.context.full || this.#shown++ < SHOWN.first) lines.push(...this.#linesOf(item, number));
      else if (this.#last.push({ item, number }) > SHOWN.last) {
        this.#last.shift();
        this.#hidden++;
      }
    }
    return lines;
  }

  #linesOf({ data, shown, note }: Item, number: number): Lines[] {
    const { noun, isSpacious = false } = this.style;
    const lines = plainLines(shown ?? data, this.context, '', isSpacious);
    if (isSpacious) lines.unshift({ text: `${noun} ${number}`, note: true });
    return note ? [...lines, { text: note, note: true }] : lines;
  }
}
