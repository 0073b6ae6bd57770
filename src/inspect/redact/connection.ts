/** Makes the masked copy of one connection. */
import type { Connection } from '../../capture/connection.js';
import { type Direction, isData } from '../../capture/format.js';
import { counted } from '../../fs/format.js';
import type { Protocol } from '../../protocols/protocol.js';
import { TrafficDecoder } from '../../protocols/traffic.js';
import { eventBatches } from '../exchanges/events.js';
import { pairBatches } from '../exchanges/pairs.js';
import { keptSpan } from './bodies.js';
import { HttpWriter } from './http.js';
import type { Job } from './job.js';
import { copyMessages } from './messages.js';

const NOTHING = { output: 0, input: 0 };

/** What a first reading tells. `undecodedFrom` is where bytes begin that belong to no exchange of HTTP, up to the end. */
interface Survey {
  preambles: Protocol[];
  protocol: Protocol | undefined;
  undecoded: number;
  undecodedFrom: Record<Direction, number>;
}

async function survey(connection: Connection): Promise<Survey> {
  const decoder = new TrafficDecoder(connection);
  const never = Number.POSITIVE_INFINITY;
  const { preambles } = decoder;
  const found: Survey = {
    preambles,
    protocol: undefined,
    undecoded: 0,
    undecodedFrom: { output: never, input: never },
  };
  /** The exchanges whose requests have been seen, and whose answers have not ended. */
  const asked = new Set<number>();
  for await (const events of eventBatches(connection, decoder)) {
    for (const event of events) {
      const { direction } = event;
      found.protocol ??= event.type === 'raw' || decoder.protocol?.preamble ? undefined : decoder.protocol;
      if (found.protocol?.redactor) return found;
      const isStray = direction === 'input' && 'exchange' in event && !asked.has(event.exchange ?? -1);
      if (event.type === 'request') {
        asked.add(event.exchange);
        found.undecodedFrom = { output: never, input: never };
      } else if (event.type === 'raw' || (event.type === 'response' && isStray)) {
        found.undecodedFrom[direction] = Math.min(found.undecodedFrom[direction], event.offset);
        found.undecoded += event.type === 'raw' ? event.data.length : event.size;
      } else if (event.type === 'body' && isStray) found.undecoded += event.data.length;
      else if (event.type === 'end' && direction === 'input') asked.delete(event.exchange);
    }
  }
  return found;
}

/** Copies the bytes from these offsets on as they are, but for the known values. */
async function copyRest(job: Job, from: Record<Direction, number>): Promise<void> {
  const { connection, copy } = job;
  const offsets = { ...NOTHING };
  for (const segment of await connection.segments()) {
    const { kind, size, time, gap } = segment;
    if (!isData(kind)) continue;
    const start = Math.max(from[kind] - offsets[kind], 0);
    offsets[kind] += size;
    if (gap && start === 0) copy.addGap(kind, time, gap);
    const rest = { size: size - start, read: () => connection.read(segment, { start }) };
    if (start < size) copy.add(kind, time, await keptSpan(job, rest));
  }
  copy.unmasked.add('bytes that cannot be decoded');
}

/** Gives how many exchanges of other protocols it had to pass over. */
async function copyHttp(job: Job): Promise<number> {
  const writer = new HttpWriter(job);
  let others = 0;
  for await (const pairs of pairBatches(job.connection)) {
    for (const pair of pairs) {
      if (pair.request.start.head) await writer.add(pair);
      else others++;
    }
  }
  return others;
}

export async function redactConnection(job: Job): Promise<void> {
  const { connection, copy } = job;
  let { preambles, protocol, undecoded, undecodedFrom } = await survey(connection);
  let start = NOTHING;
  for (const preamble of preambles) start = await copyMessages(job, preamble, start);
  if (protocol?.redactor) {
    undecodedFrom = await copyMessages(job, protocol, start);
    undecoded = connection.bytes - undecodedFrom.output - undecodedFrom.input;
  } else {
    const others = await copyHttp(job);
    if (others > 0) copy.omitted.push(`${counted(others, 'exchange')} of another protocol behind HTTP`);
  }
  if (undecoded <= 0) return;
  if (job.keepUndecoded) await copyRest(job, undecodedFrom);
  else copy.omitted.push(`traffic that cannot be decoded (${counted(undecoded, 'byte')})`);
}
