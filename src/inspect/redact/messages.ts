/** Masks the protocols that are redacted message by message, such as those of databases. */
import { type Direction, isData } from '../../capture/format.js';
import { ByteQueue } from '../../content/byte-queue.js';
import type { Protocol, Queues, Redactor } from '../../protocols/protocol.js';
import { PROTOCOLS } from '../../protocols/table.js';
import type { Job } from './job.js';

type Offsets = Record<Direction, number>;

const newQueues = (): Queues => ({ output: new ByteQueue(), input: new ByteQueue() });

/** Adds the whole messages that the queue holds to `into`. Tells whether all made sense. */
function drain(redact: Redactor, queues: Queues, direction: Direction, into: Buffer[]): boolean {
  try {
    while (queues[direction].bytes.length > 0) {
      const message = redact(direction);
      if (!message) break;
      into.push(message);
    }
    return true;
  } catch {
    return false;
  }
}

/** Copies a connection from the offsets `from` on, as far as it can be masked. Gives the offsets that it has reached. */
export async function copyMessages(job: Job, protocol: Protocol, from: Offsets): Promise<Offsets> {
  const { connection, copy } = job;
  const masker = job.maskers.output;
  const queues = newQueues();
  const redact = protocol.redactor?.(queues, masker) as Redactor;
  for await (const { kind, data, time, gap } of connection.chunks()) {
    if (gap) break;
    if (!isData(kind)) continue;
    const messages: Buffer[] = [];
    const passed = Math.min(from[kind] - queues[kind].offset, data.length);
    queues[kind].push(data);
    if (passed > 0) queues[kind].take(passed);
    const isSound = drain(redact, queues, kind, messages);
    const bytes = Buffer.concat(messages);
    masker.knownInPlace(bytes);
    copy.add(kind, time, bytes);
    if (!isSound) break;
  }
  return { output: queues.output.offset, input: queues.input.offset };
}

/** Gives a function that masks a live client's bytes as `copyMessages` would. Those of any other protocol pass. */
export function maskedClientStream(): (data: Buffer) => Buffer {
  const queues = newQueues();
  let redact: Redactor | undefined;
  let isFirst = true;
  return (data) => {
    const fits = (it: Protocol): boolean =>
      it.redactor !== undefined && !it.preamble && it.recognise?.(data, Buffer.alloc(0), false) !== false;
    if (isFirst) redact = PROTOCOLS.find(fits)?.redactor?.(queues);
    isFirst = false;
    if (!redact) return data;
    const messages: Buffer[] = [];
    queues.output.push(data);
    if (drain(redact, queues, 'output', messages)) return Buffer.concat(messages);
    redact = undefined;
    return Buffer.concat([...messages, queues.output.take()]);
  };
}
