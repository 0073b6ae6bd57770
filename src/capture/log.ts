import { isMissing } from '../fs/errors.js';
import { readChunks } from '../fs/read-stream.js';
import { textDecoder } from '../fs/text-decoder.js';
import type { FS } from '../fs/types.js';
import type { CaptureEvent } from './format.js';

/** The first and last lines are looked for within this many bytes of each end. */
const END_SIZE = 4096;
/** A longer line is no event, and is not kept while it lasts. */
const MAX_LINE = 2 ** 20;

function parseLines(text: string): CaptureEvent[] {
  const events: CaptureEvent[] = [];
  for (const line of text.split(/[\r\n]+/)) {
    if (line === '') continue;
    try {
      const event = JSON.parse(line.trim());
      if (typeof event?.event === 'string') events.push(event);
    } catch {
      // A torn line holds nothing that the segment files do not.
    }
  }
  return events;
}

function encodingOf(start: Uint8Array): string {
  if (start[0] === 0xff && start[1] === 0xfe) return 'utf-16le';
  return start[0] === 0xfe && start[1] === 0xff ? 'utf-16be' : 'utf-8';
}

/** The events of a log, in batches. A log that is missing has none. */
export async function* readLog(fsys: FS, path: string): AsyncGenerator<CaptureEvent[]> {
  let decoder: ReturnType<typeof textDecoder> | undefined;
  let partial = '';
  try {
    for await (const chunk of readChunks(fsys, path)) {
      decoder ??= textDecoder(encodingOf(chunk));
      const text = partial + decoder.decode(chunk, { stream: true });
      const cut = Math.max(text.lastIndexOf('\n'), text.lastIndexOf('\r')) + 1;
      partial = text.length - cut > MAX_LINE ? '' : text.slice(cut);
      yield parseLines(text.slice(0, cut));
    }
  } catch (error) {
    if (!isMissing(error)) throw error;
  }
  yield parseLines(partial);
}

/** The events at the two ends of a log, or `undefined` if they cannot be had without reading all of it. */
async function peekLog(fsys: FS, path: string): Promise<CaptureEvent[] | undefined> {
  const file = await fsys.open(path);
  try {
    if (!file.readAt) return undefined;
    const buffer = Buffer.allocUnsafe(END_SIZE - 1);
    const count = await file.readAt(buffer, 0);
    if (encodingOf(buffer) !== 'utf-8') return undefined;
    const head = parseLines(buffer.toString('utf8', 0, count));
    if (count < buffer.length) return head;
    const tailCount = await file.readAt(buffer, Math.max((await file.stat()).size - buffer.length, 0));
    const tail = parseLines(buffer.toString('utf8', 0, tailCount));
    return head[0]?.event === 'open' && tail.length > 0 ? [...head, ...tail] : undefined;
  } finally {
    await file.close();
  }
}

/** The events that describe a connection as a whole. */
export type Outline = Partial<Record<'open' | 'connect' | 'truncated' | 'close', CaptureEvent>>;

/** Reads the outline from the ends of the log, however long it is. */
export async function readOutline(fsys: FS, path: string): Promise<Outline> {
  const outline: Outline = {};
  const take = (events: CaptureEvent[]): void => {
    for (const it of events) {
      if (it.event === 'open' || it.event === 'connect' || it.event === 'truncated' || it.event === 'close') {
        outline[it.event] ??= it;
      }
    }
  };
  const ends = await peekLog(fsys, path).catch((error) => (isMissing(error) ? [] : Promise.reject(error)));
  if (ends) take(ends);
  else for await (const events of readLog(fsys, path)) take(events);
  return outline;
}

/** The time of an event, if it has a valid one. */
export function timeOf(event: CaptureEvent | undefined): Date | undefined {
  const time = typeof event?.time === 'string' ? new Date(event.time) : undefined;
  return time && !Number.isNaN(time.getTime()) ? time : undefined;
}
