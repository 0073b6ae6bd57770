import { escapeControls } from '../content/escape.js';
import type { RequestRow } from '../inspect/requests/rows.js';
import { clockOf } from '../inspect/transcript/screen.js';
import { useColor } from './output.js';

const HEADING = {
  id: 'ID',
  time: 'TIME',
  method: 'METHOD',
  status: 'STATUS',
  size: 'SIZE',
  took: 'TOOK',
  target: 'TARGET',
  remark: '',
};
const MAX_WORD = 20;
/** What is left for the target at the least, however narrow the terminal. */
const MIN_TARGET = 8;
/** The characters that take two columns, roughly. */
const WIDE =
  /[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff00-\uff60\uffe0-\uffe6\u{20000}-\u{3fffd}\p{Emoji_Presentation}]/u;

/** `210`, `1.2k`, `34M`. */
function shortSize(bytes: number): string {
  if (bytes < 1000) return String(bytes);
  const power = Math.min(Math.ceil(Math.log2(bytes / 999.5) / 10), 4);
  const value = bytes / 1024 ** power;
  return `${value.toFixed(value < 9.95 ? 1 : 0)}${'kMGT'[power - 1]}`;
}

function shortTime(ms: number): string {
  if (ms < 1000) return `${ms} ms`;
  if (ms < 99_950) return `${(ms / 1000).toFixed(1)} s`;
  return ms < 5_970_000 ? `${Math.round(ms / 60_000)} min` : `${Math.round(ms / 3_600_000)} h`;
}

function oneLine(target: string): string {
  if (!/[^ -~]/.test(target)) return target;
  return escapeControls(target.replace(/\s+/g, (run) => (/[\n\r\t]/.test(run) ? ' ' : run)).trim());
}

/** Tells whether a row has failed though its status looks well. */
const isCutOff = ({ failed, status }: RequestRow): boolean => failed && /^(?:[123]\d\d|ok)$/i.test(String(status));

/** As many of `chars` as fit into `room` columns. */
function fitting(chars: string[], room: number): string[] {
  let used = 0;
  const end = chars.findIndex((char) => {
    used += WIDE.test(char) ? 2 : 1;
    return used > room;
  });
  return end < 0 ? chars : chars.slice(0, end);
}

/** A URL loses its scheme and then its middle, since its end tells most. Any other text loses its end. */
function shortened(target: string, room: number): string {
  const fits = (text: string): boolean =>
    text.length <= 2 * room && fitting([...text], room).length === [...text].length;
  if (fits(target)) return target;
  const bare = target.replace(/^https?:\/\//, '');
  if (bare === target) return `${fitting([...target.slice(0, 2 * room)], room - 1).join('')}…`;
  const path = bare.replace(/\?.+/s, '?…');
  if (fits(bare) || fits(path)) return fits(bare) ? bare : path;
  const start = Math.floor(room / 4);
  const end = fitting([...path.slice(-2 * room)].reverse(), room - start - 1).reverse();
  return `${fitting([...path.slice(0, 2 * room)], start).join('')}…${end.join('')}`;
}

/** Lays rows out as they come. A column grows when it must. On a terminal, each row fits one line. */
export class RequestTable {
  readonly #widths = { id: 4, method: 6, status: 6 };
  readonly #columns: number | undefined;
  readonly #hasColor: boolean;
  #hasHeading = false;

  constructor(output: NodeJS.WriteStream = process.stdout) {
    this.#columns = output.isTTY ? output.columns || 80 : undefined;
    this.#hasColor = useColor(output.isTTY === true);
  }

  lines(rows: readonly RequestRow[]): string {
    const widths = this.#widths;
    const word = (text: string): string => escapeControls(text).slice(0, MAX_WORD);
    for (const { id, method, status = '' } of rows) {
      widths.id = Math.max(widths.id, id.length);
      // One long word need not take room from every later target.
      widths.method = Math.max(widths.method, Math.min(method.length, 12));
      widths.status = Math.max(widths.status, Math.min(String(status).length, 12));
    }
    let text = this.#hasHeading ? '' : `${this.#line(HEADING)}\n`;
    this.#hasHeading = true;
    for (const row of rows) {
      const line = this.#line({
        id: row.id,
        time: clockOf(row.time),
        method: word(row.method),
        status: word(String(row.status ?? '-')),
        size: shortSize(row.responseSize),
        took: shortTime(row.duration),
        target: oneLine(row.target),
        remark: isCutOff(row) ? '  (cut off)' : '',
      });
      text += row.failed && this.#hasColor ? `\x1b[31m${line}\x1b[0m\n` : `${line}\n`;
    }
    return text;
  }

  #line({ id, time, method, status, size, took, target, remark }: typeof HEADING): string {
    const widths = this.#widths;
    const names = `${id.padEnd(widths.id)}  ${time.padEnd(8)}  ${method.padEnd(widths.method)}  ${status.padEnd(widths.status)}`;
    const start = `${names}  ${size.padStart(4)}  ${took.padStart(6)}`;
    if (target === '') return start + remark;
    const room = this.#columns && Math.max(this.#columns - start.length - remark.length - 2, MIN_TARGET);
    return `${start}  ${room ? shortened(target, room) : target}${remark}`;
  }
}
