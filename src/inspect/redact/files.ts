/** The masked copy of a connection as the files of format 1. */

import { type CaptureEvent, FILE_MODE, FORMAT, LOG_NAME, type SegmentKind, segmentName } from '../../capture/format.js';
import { type FileNode, streamedFile, textFile } from '../decoded/nodes.js';
import type { NameOptions } from '../secrets/names.js';
import { withoutKnown } from './bodies.js';
import type { Turn } from './copy.js';
import type { Job } from './job.js';

/** The fields of each event that are known to hold no secret. Any other event is left out. */
const SAFE_FIELDS: Record<string, string[]> = {
  open: ['mode', 'client', 'server', 'target', 'tls', 'via', 'own', 'source', 'rebuilt', 'httpVersion'],
  connect: ['address'],
  'connect-error': ['server', 'code'],
  tls: ['serverName', 'alpn', 'version'],
  omitted: ['what'],
  truncated: [],
};
/** These are written anew, or say nothing of the copy. */
const REWRITTEN = ['segment', 'data', 'gap', 'close', 'capture-end', 'retry'];

function fileOf({ time, pieces }: Turn): FileNode {
  async function* read(): AsyncGenerator<Buffer> {
    for (const piece of pieces) yield* piece.read();
  }
  const size = pieces.reduce((sum, piece) => sum + piece.size, 0);
  return streamedFile(pieces.at(-1)?.time ?? time, size, read, FILE_MODE);
}

function* eventsOf({ direction: kind, time, gap, pieces }: Turn, number: number): Generator<object> {
  yield { event: 'segment', time, number, kind };
  if (gap) yield { event: 'gap', time, number, kind, size: gap, reason: 'lost' };
  let offset = 0;
  for (const [i, piece] of pieces.entries()) {
    if (offset > 0 && +piece.time !== Number(pieces[i - 1]?.time))
      yield { event: 'data', time: piece.time, number, offset };
    offset += piece.size;
  }
}

async function keptEvents({
  connection,
  copy,
  keepUndecoded,
}: Job): Promise<{ kept: CaptureEvent[]; disconnect?: CaptureEvent }> {
  const kept: CaptureEvent[] = [];
  const dropped = new Set<string>();
  let disconnect: CaptureEvent | undefined;
  for await (const it of connection.events()) {
    const { event, time } = it;
    const safe = Object.hasOwn(SAFE_FIELDS, event) ? SAFE_FIELDS[event] : undefined;
    if (event === 'open') copy.run = JSON.stringify(it.recorder) ?? '';
    if (event === 'segment' && /^(?:client|server)-disconnect$/.test(String(it.kind))) disconnect = it;
    if (safe) kept.push({ event, time, ...Object.fromEntries(safe.map((name) => [name, it[name]])) });
    else if (keepUndecoded && !REWRITTEN.includes(event)) kept.push(it);
    else if (!REWRITTEN.includes(event)) dropped.add(event);
  }
  if (dropped.size > 0) copy.omitted.push(`a part of the log (${[...dropped].join(', ').slice(0, 200)})`);
  return { kept, disconnect };
}

/** The log notes the names that were added to the usual ones, or taken from them. */
export async function filesOf(job: Job, { secrets, notSecrets }: NameOptions): Promise<Map<string, FileNode>> {
  const { connection, copy, maskers } = job;
  const { time, endTime = copy.turns.at(-1)?.time ?? time, status, reason } = connection;
  const { kept, disconnect } = await keptEvents(job);
  const files = new Map(copy.turns.map((turn, number) => [segmentName(number, turn.direction), fileOf(turn)]));
  const segments = copy.turns.flatMap((turn, number) => [...eventsOf(turn, number)]);
  if (disconnect) {
    segments.push({ ...disconnect, number: files.size });
    files.set(segmentName(files.size, disconnect.kind as SegmentKind), textFile(Buffer.alloc(0), endTime, FILE_MODE));
  }
  const bytes = [...files.values()].reduce((sum, { size }) => sum + size, 0);
  // An error may quote what a server sent.
  const error = connection.error && maskers.output.body(connection.error.replace(/\.? It sent ".*/s, ''));
  const opening = kept.find(({ event }) => event === 'open');
  const events = [
    {
      event: 'open',
      time,
      format: FORMAT,
      ...opening,
      redacted: true,
      secrets: secrets?.length ? secrets : undefined,
      notSecrets: notSecrets?.length ? notSecrets : undefined,
    },
    ...kept.filter(({ event }) => event !== 'open' && event !== 'truncated'),
    ...segments,
    ...copy.omitted.map((what) => ({ event: 'omitted', time: endTime, what })),
    ...(connection.truncated ? [{ event: 'truncated', time: endTime, reason: 'the original lacks bytes' }] : []),
    { event: status === 'closed' ? 'close' : 'capture-end', time: endTime, segments: files.size, bytes, reason, error },
  ];
  return files.set(
    LOG_NAME,
    textFile(
      withoutKnown(maskers.output, Buffer.from(events.map((event) => `${JSON.stringify(event)}\n`).join(''))),
      endTime,
      FILE_MODE,
    ),
  );
}
