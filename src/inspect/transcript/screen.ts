import type { Direction } from '../../capture/format.js';
import { escapeControls } from '../../content/escape.js';
import type { Lines } from '../../content/views/view.js';
import { formatLocalTime } from '../../fs/format.js';

const STYLES = { output: '36', input: '32', note: '2', title: '1', outputStart: '1;36', inputStart: '1;32' };
const MARKS = { output: '>', input: '<' };

type Style = keyof typeof STYLES;

let second = { number: Number.NaN, text: '' };

/** `08:31:10`, in local time. */
export function clockOf(time: Date): string {
  const number = Math.floor(time.getTime() / 1000);
  if (number !== second.number) second = { number, text: formatLocalTime(time).slice(-8) };
  return second.text;
}

const hasBlankLine = (text: string): boolean =>
  text === '' || text[0] === '\n' || text.endsWith('\n') || text.includes('\n\n');

/** Gathers the lines of a transcript, each with the mark of its side. */
export class Screen {
  #text = '';

  constructor(private readonly color = false) {}

  get size(): number {
    return this.#text.length;
  }

  take(): string {
    const text = this.#text;
    this.#text = '';
    return text;
  }

  paint(style: Style, text: string): string {
    return this.color ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;
  }

  remark(text: string, time?: Date): void {
    const when = time ? `${clockOf(time)}.${String(time.getMilliseconds()).padStart(3, '0')}  ` : '';
    this.#text += `${this.paint('note', `-- ${when}${escapeControls(text)}`)}\n`;
  }

  note(direction: Direction, text: string): void {
    this.#text += `${this.paint('note', `${MARKS[direction]} [${escapeControls(text)}]`)}\n`;
  }

  /** `text` is escaped already. */
  lines(direction: Direction, text: string, style: Style = direction): void {
    const mark = MARKS[direction];
    if (!this.color && !hasBlankLine(text)) this.#text += `${mark} ${text.replaceAll('\n', `\n${mark} `)}\n`;
    else for (const line of text.split('\n')) this.#text += `${this.paint(style, mark + (line && ` ${line}`))}\n`;
  }

  write(direction: Direction, blocks: readonly Lines[]): void {
    for (const { text, note } of blocks) {
      if (note) this.note(direction, text);
      else this.lines(direction, text);
    }
  }
}
