import { type CaptureEvent, MAX_LINE } from './format.js';

const EVENT_START = '{"event":"';
const TRUNCATED_START = `${EVENT_START}truncated"`;

/** Tells whether `text` is a line that begins with `start`, or what a failed write has left of one. */
const beginsLike = (text: string, start: string): boolean =>
  text !== '' && start.startsWith(text.slice(0, start.length));

function parseEvent(line: string): CaptureEvent | undefined {
  if (line === '') return undefined;
  try {
    const event = JSON.parse(line);
    return typeof event?.event === 'string' ? event : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Cuts the text of a log into events, and notices whole lines that are none. Two kinds of torn line are no damage:
 * the last, and those that a recorder's failed write leaves, which it follows with `truncated` or a new `open`.
 */
export class LogParser {
  /** The number of the first damaged line, from 1. It is certain only after `end`. */
  damagedLine: number | undefined;
  #lines = 0;
  #partial = '';
  /** Set while the rest of a line that is too long to keep goes by. */
  #skipping = false;
  #afterCR = false;
  #anyEvent = false;
  /** The first of the torn lines that no event has followed yet. */
  #tornLine: number | undefined;

  push(text: string): CaptureEvent[] {
    const fresh = this.#afterCR && text[0] === '\n' ? text.slice(1) : text;
    const lines = fresh.includes('\r') ? fresh.split(/\r\n?|\n/) : fresh.split('\n');
    this.#afterCR = text.endsWith('\r');
    const rest = lines.pop() as string;
    const events: CaptureEvent[] = [];
    for (const line of lines) {
      this.#extend(line);
      const event = this.#endLine();
      if (event) events.push(event);
    }
    this.#extend(rest);
    return events;
  }

  /** Gives the last event, if it lacks only its line end. */
  end(): CaptureEvent[] {
    const last = this.#partial.trim();
    const event = parseEvent(last);
    if (event) this.#accept(event);
    else if (!beginsLike(last, TRUNCATED_START)) this.damagedLine ??= this.#tornLine;
    return event ? [event] : [];
  }

  #extend(text: string): void {
    if (this.#skipping) return;
    this.#partial += text;
    this.#skipping = this.#partial.length > MAX_LINE;
  }

  #endLine(): CaptureEvent | undefined {
    const line = this.#partial.trim();
    const cut = this.#skipping;
    this.#partial = '';
    this.#skipping = false;
    this.#lines++;
    if (line === '') return undefined;
    const event = parseEvent(line);
    if (event) this.#accept(event);
    else if (!beginsLike(line, EVENT_START)) this.damagedLine ??= this.#tornLine ?? this.#lines;
    else if (!cut) this.#tornLine ??= this.#lines;
    return event;
  }

  #accept({ event }: CaptureEvent): void {
    const explains = event === 'truncated' || (event === 'open' && !this.#anyEvent);
    if (!explains) this.damagedLine ??= this.#tornLine;
    this.#tornLine = undefined;
    this.#anyEvent = true;
  }
}
