import { gather } from '../fs/batch/gather.js';
import { isMissing } from '../fs/errors.js';
import { readChunks } from '../fs/read-stream.js';
import { asBuffer, charsetOfMark } from '../fs/runtime/bytes.js';
import { textDecoder } from '../fs/runtime/text-decoder.js';
import type { FS } from '../fs/types.js';
import type { CaptureEvent } from './format.js';
import { LogParser } from './log-parser.js';

/** The first and last lines are looked for within this many bytes of each end. */
const END_SIZE = 4096;

const encodingOf = (start: Uint8Array): string => charsetOfMark(start) ?? 'utf-8';

/** The events of a log, in batches of about `piece` bytes. A log that is missing has none. Afterwards `parser` knows of any damage. */
export async function* readLog(
  fsys: FS,
  path: string,
  parser = new LogParser(),
  piece = 256 * 1024,
): AsyncGenerator<CaptureEvent[]> {
  let decoder: ReturnType<typeof textDecoder> | undefined;
  try {
    for await (const chunk of readChunks(fsys, path)) {
      decoder ??= textDecoder(encodingOf(chunk));
      for (let at = 0; at < chunk.length; at += piece) {
        yield parser.push(decoder.decode(chunk.subarray(at, at + piece), { stream: true }));
      }
    }
  } catch (error) {
    if (!isMissing(error)) throw error;
  }
  yield parser.end();
}

/** The events in a part of a log that begins with a line, or `undefined` if a line there is in doubt. */
function soundEvents(text: string): CaptureEvent[] | undefined {
  const parser = new LogParser();
  const events = [...parser.push(text), ...parser.end()];
  return parser.damagedLine === undefined ? events : undefined;
}

/** All the events of a log, and its first damaged line. */
export interface ParsedLog {
  events: CaptureEvent[];
  damagedLine: number | undefined;
}

/** Reads a log in one trip, unless it is longer than `maxSize`. One that is missing has no events. */
export async function readShortLog(fsys: FS, path: string, maxSize: number): Promise<ParsedLog | undefined> {
  const [{ data, error } = {}] = await gather(fsys, [{ op: 'readFile', name: path, maxSize, bare: true }]);
  if (error && !isMissing(error)) throw error;
  if (error) return { events: [], damagedLine: undefined };
  if (!data) return undefined;
  const encoding = encodingOf(data);
  const parser = new LogParser();
  const events = parser.push(encoding === 'utf-8' ? asBuffer(data).toString() : textDecoder(encoding).decode(data));
  events.push(...parser.end());
  return { events, damagedLine: parser.damagedLine };
}

/** The events at the two ends of a log, or `undefined` if they cannot be had without reading all of it. */
async function peekLog(fsys: FS, path: string): Promise<CaptureEvent[] | undefined> {
  const file = await fsys.open(path);
  try {
    if (!file.readAt) return undefined;
    const buffer = Buffer.allocUnsafe(END_SIZE - 1);
    const count = await file.readAt(buffer, 0);
    if (encodingOf(buffer) !== 'utf-8') return undefined;
    const head = soundEvents(buffer.toString('utf8', 0, count));
    if (!head || count < buffer.length) return head;
    const tailCount = await file.readAt(buffer, Math.max((await file.stat()).size - buffer.length, 0));
    const tail = soundEvents(buffer.toString('utf8', 0, tailCount).replace(/^[^\r\n]*/, ''));
    return head[0]?.event === 'open' && tail?.length ? [...head, ...tail] : undefined;
  } finally {
    await file.close();
  }
}

/** A listing reads hundreds of outlines at once, and a long log takes a descriptor. */
const MAX_OPEN_LOGS = 32;
const waitingLogs: (() => void)[] = [];
let openLogs = 0;

async function withOpenLog(work: () => Promise<void>): Promise<void> {
  if (openLogs < MAX_OPEN_LOGS) openLogs++;
  else await new Promise<void>((resolve) => waitingLogs.push(resolve));
  try {
    await work();
  } finally {
    const next = waitingLogs.shift();
    if (next) next();
    else openLogs--;
  }
}

const OUTLINE_EVENTS = ['open', 'connect', 'truncated', 'close', 'capture-end', 'upload-claim'] as const;
type OutlineEvent = (typeof OUTLINE_EVENTS)[number];
const isOfOutline = (name: string): name is OutlineEvent => (OUTLINE_EVENTS as readonly string[]).includes(name);

/** The events that describe a connection as a whole, and the first damaged line among those that were read. */
export type Outline = Partial<Record<OutlineEvent, CaptureEvent>> & {
  damagedLine?: number;
  /** Set if the log is short. */
  whole?: ParsedLog;
};

/** Reads the outline from the ends of the log, however long it is, or from the `whole` of it. */
export async function readOutline(fsys: FS, path: string, whole = false): Promise<Outline> {
  const outline: Outline = {};
  const take = (events: CaptureEvent[]): void => {
    for (const it of events) {
      if (isOfOutline(it.event)) outline[it.event] ??= it;
    }
  };
  const short = await readShortLog(fsys, path, END_SIZE);
  if (short) {
    take(short.events);
    outline.damagedLine = short.damagedLine;
    outline.whole = short;
    return outline;
  }
  await withOpenLog(async () => {
    const ends = whole
      ? undefined
      : await peekLog(fsys, path).catch((error) => (isMissing(error) ? [] : Promise.reject(error)));
    const parser = new LogParser();
    if (ends) take(ends);
    else for await (const events of readLog(fsys, path, parser)) take(events);
    outline.damagedLine = parser.damagedLine;
  });
  return outline;
}

/** The time of an event, if it has a valid one. */
export function timeOf(event: CaptureEvent | undefined): Date | undefined {
  const time = typeof event?.time === 'string' ? new Date(event.time) : undefined;
  return time && !Number.isNaN(time.getTime()) ? time : undefined;
}
