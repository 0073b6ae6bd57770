import type { Duplex } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import type { Connection } from '../../../capture/connection.js';
import { isData } from '../../../capture/format.js';
import type { Segment } from '../../../capture/segments.js';
import { quoteStart } from '../../../content/text.js';
import { maskedBytes } from '../../../inspect/redact/bodies.js';
import { maskedClientStream } from '../../../inspect/redact/messages.js';
import { usualMasker } from '../../../inspect/secrets/masker.js';
import { Inbox, sendAll } from '../../inbox.js';
import { Pace } from '../pace.js';

/** What can be played turn by turn: a connection, or a stream of HTTP/2. */
export interface ByteRecording extends Pick<Connection, 'uid' | 'reason' | 'segments' | 'read'> {
  /** The spans of a turn in which the client may send anything. */
  masksIn?(turn: Segment): { start: number; end: number }[];
}

/** A recorded connection that the client has agreed with so far, and how far it has come in each direction. */
interface Candidate<S extends ByteRecording = ByteRecording> {
  connection: S;
  turns: Segment[];
  turn: number;
  /** How much of the current turn the client has sent. */
  heard: number;
}

/** The start of each turn is kept, since every session is compared with every recording that still fits. */
const KEPT = 256;
const starts = new WeakMap<Segment, Buffer>();
/** Where the leading recording ends and others go on, the client gets this long to go on too. */
const ENDING_MS = 200;
/** How many bytes a miss quotes. */
const QUOTED = 60;

/** Up to `length` of the bytes that the client must send next. A turn may be of any size. */
async function expected({ connection, turns, turn, heard }: Candidate, length: number): Promise<Buffer> {
  const segment = turns[turn] as Segment;
  const end = Math.min(heard + length, segment.size);
  if (end > KEPT) return buffer(connection.read(segment, { start: heard, end }));
  const start = starts.get(segment) ?? (await buffer(connection.read(segment, { end: KEPT })));
  starts.set(segment, start);
  return start.subarray(heard, end);
}

const turnOf = (candidate: Candidate): Segment | undefined => candidate.turns[candidate.turn];
const sharedLength = (a: Buffer, b: Buffer): number => {
  const differs = a.findIndex((byte, i) => byte !== b[i]);
  return differs < 0 ? a.length : differs;
};

/** A miss is logged, so it shows no password. */
function quoted(bytes: Buffer): string {
  const messages = maskedClientStream()(bytes);
  return quoteStart(maskedBytes(usualMasker, messages.length > 0 ? messages : bytes), QUOTED);
}

/** `wanted` with the client's own bytes wherever the recording has a mask. */
function unmasked(wanted: Buffer, data: Buffer, { connection, turns, turn, heard }: Candidate): Buffer {
  const spans = connection.masksIn?.(turns[turn] as Segment) ?? [];
  const filled = spans.length > 0 ? Buffer.from(wanted) : wanted;
  for (const { start, end } of spans) {
    const from = Math.max(start - heard, 0);
    if (from < data.length && end > heard) data.copy(filled, from, from, end - heard);
  }
  return filled;
}

async function* paced(script: ByteRecording, turn: Segment, pace: Pace): AsyncGenerator<Buffer> {
  const moments = [{ offset: 0, time: turn.time }, ...(pace.isRealtime ? turn.marks : [])];
  for (const [i, { offset, time }] of moments.entries()) {
    await pace.until(time);
    yield* script.read(turn, { start: offset, end: moments[i + 1]?.offset });
  }
}

/** The first segment of a script that holds bytes. */
export async function firstTurn(connection: Connection): Promise<Segment | undefined> {
  return (await connection.segments()).find(({ kind }) => isData(kind));
}

/**
 * Plays the server's part of whichever recording the client's bytes follow, preferring the first that still fits.
 * One that gives its last answer moves to the back of `scripts`, so like sessions are answered in recorded order.
 */
export async function playScript<S extends ByteRecording>(
  stream: Duplex,
  scripts: S[],
  among: S[],
  realtime: boolean,
): Promise<{ played?: S; miss?: string }> {
  const inbox = new Inbox(stream);
  const pace = new Pace(realtime);
  let candidates: Candidate<S>[] = await Promise.all(
    among.map(async (connection) => ({
      connection,
      turns: (await connection.segments()).filter(({ kind }) => isData(kind)),
      turn: 0,
      heard: 0,
    })),
  );
  const advance = (candidate: Candidate, bytes: number): void => {
    candidate.heard += bytes;
    if (candidate.heard >= (turnOf(candidate)?.size ?? 0)) {
      Object.assign(candidate, { turn: candidate.turn + 1, heard: 0 });
    }
  };

  try {
    for (let lead = candidates[0]; lead; lead = candidates[0]) {
      const { connection } = lead;
      const turn = turnOf(lead);
      if (turn?.kind === 'input') {
        const isLast = lead.turns.findLast(({ kind }) => kind === 'input') === turn;
        if (isLast) scripts.push(...scripts.splice(scripts.indexOf(connection), 1));
        await sendAll(stream, paced(connection, turn, pace.from((lead.turns[lead.turn - 1] ?? turn).time)));
        // The others stay in the running even if their answer differed, as a greeting with the time in it does.
        for (const candidate of candidates) {
          if (turnOf(candidate)?.kind === 'input') advance(candidate, Number.POSITIVE_INFINITY);
        }
        continue;
      }
      const serverEnded = !turn && connection.reason?.startsWith('server');
      if (serverEnded && !candidates.some(turnOf)) break;

      const listening = candidates.filter((candidate) => turnOf(candidate)?.kind === 'output');
      const limit = listening.reduce(
        (least, it) => Math.min(least, (turnOf(it) as Segment).size - it.heard),
        Number.POSITIVE_INFINITY,
      );
      const data = await inbox.next(serverEnded ? ENDING_MS : undefined, limit);
      if (!data) break;
      const wanted: Buffer[] = [];
      for (const candidate of listening)
        wanted.push(await expected(candidate, Math.max(data.length, KEPT - candidate.heard, QUOTED)));
      const fits = listening.map((it, i) => sharedLength(data, unmasked(wanted[i] as Buffer, data, it)));
      candidates = listening.filter((_, i) => fits[i] === data.length);
      for (const candidate of candidates) advance(candidate, data.length);
      if (candidates.length > 0) continue;

      const best = fits.reduce((top, fit, i) => (fit > (fits[top] as number) ? i : top), 0);
      const near = listening[best];
      const nearest = near
        ? `connection ${near.connection.uid}, whose segment ${turnOf(near)?.number} has ${quoted(wanted[best] as Buffer)}`
        : `connection ${connection.uid}, which ends before that`;
      return {
        miss: `no recording has the client send ${quoted(Buffer.concat([data, stream.read() ?? Buffer.alloc(0)]))} here. The nearest is ${nearest}`,
      };
    }
    return candidates[0]
      ? { played: candidates[0].connection }
      : { miss: 'the archive holds only HTTP, and this is no HTTP request' };
  } finally {
    inbox.release();
  }
}
