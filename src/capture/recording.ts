import type { RecordingStep } from '../fs/batch/write-batch.js';
import { isBytes } from '../fs/runtime/realms.js';
import { encodeFields, textOf } from './fields.js';
import {
  connectionName,
  DIR_MODE,
  type Direction,
  type Ending,
  FILE_MODE,
  FORMAT,
  isData,
  LOG_NAME,
  type Opening,
  type SegmentKind,
  type Side,
  segmentName,
} from './format.js';
import { ownIdentity } from './identity.js';
import type { RetainedConnection } from './retention.js';

/** One connection as it is being recorded. No method throws, and after `close` they do nothing. */
export interface Recording {
  /** Its number, once its directory exists. It is `undefined` if that could never be made. */
  readonly uid: Promise<number | undefined>;
  /** Set if it gets its number only once it is closed, as in a bucket. */
  readonly isNumberedLate?: boolean;
  /**
   * Adds bytes, which must not be changed afterwards. On `false`, wait for `drained` before sending more.
   * What is neither bytes nor a string truncates the recording.
   */
  write(direction: Direction, data: Uint8Array): boolean;
  drained(): Promise<void>;
  /** Notes that a side has ended. Only the first makes a segment. */
  disconnect(side: Side): void;
  /** Adds an event of your own to the log. A name that is the recorder's, such as `close` or `time`, gets a `_` in front. */
  note(event: string, fields?: Record<string, unknown>): void;
  /** Ends the log, and gives the totals once all is written. */
  close(ending?: Ending): Promise<Totals>;
}

/** What a closed recording holds, and the ending that its log gives. */
export interface Totals extends Ending {
  uid: number | undefined;
  segments: number;
  bytes: number;
  truncated: boolean;
}

/** What a recording needs from its recorder. */
export interface Queue {
  /** Announces work. Tells whether there is room for more. */
  queued(recording: BufferedRecording, bytes: number, files: number): boolean;
  drained(): Promise<void>;
  reserve(cost: number, own: number): number;
  overCap(): void;
}

interface Piece {
  name: string;
  data: Uint8Array[];
  size: number;
  /** Set if it starts its segment. */
  first: boolean;
}

/** What a file costs beyond its bytes, where the archive has a size limit. */
const FILE_COST = 1024;
/** Within a segment, the time of arrival is noted at most this often. */
const MARK_MS = 5;

let stampedAt = 0;
let stamp = '';
function timestamp(now: number): string {
  if (now !== stampedAt) stamp = new Date(now).toISOString();
  stampedAt = now;
  return stamp;
}

/** A line of the log. `members` are a caller's fields, from `encodeFields`. */
function line(event: string, own?: object, members = ''): string {
  return `${JSON.stringify({ event, time: timestamp(Date.now()), ...own }).slice(0, -1)}${members}}\n`;
}

/** Readers take these events for the recorder's own account of the connection. */
const OWN_EVENTS = ['open', 'segment', 'data', 'truncated', 'close'];
const MAX_EVENT_NAME = 256;

/** The bytes of a buffer, a view or a string. Anything else has none, and neither has a detached buffer. */
function bytesOf(data: unknown): Uint8Array | undefined {
  if (isBytes(data)) return data;
  try {
    if (typeof data === 'string') return Buffer.from(data);
    if (ArrayBuffer.isView(data)) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
    return data instanceof ArrayBuffer ? new Uint8Array(data) : undefined;
  } catch {
    return undefined;
  }
}

/** The work that a recording has handed to the recorder, kept so that it can be taken back. */
export interface Job {
  recording: BufferedRecording;
  steps: RecordingStep[];
  pieces: Piece[];
  events: string;
  final: boolean;
}

/** A closed recording has the time of that, and the fields of its `Ending` as they were then. */
type State =
  | { name: 'open' }
  | { name: 'closed'; time: string; members: string; totals: Promise<Totals>; finish(totals: Totals): void };

/** A `Recording` from the inside: it gathers what has to be written, and the recorder takes that away in jobs. */
export class BufferedRecording implements Recording {
  readonly uid: Promise<number | undefined>;
  /** Set once the directory is claimed. */
  retained: RetainedConnection | undefined;
  /** `marking` is after a write has failed for good, until the line that says so has been written or has failed too. */
  writeState: { name: 'writing'; retries: number } | { name: 'marking' } = { name: 'writing', retries: 0 };
  #claimed!: (uid: number | undefined) => void;
  #opening: string;
  #events = '';
  #pieces: Piece[] = [];
  #segment = { number: -1, kind: undefined as SegmentKind | undefined, name: '', size: 0, markedAt: 0 };
  #written = { segments: 0, bytes: 0 };
  #cost = 0;
  #disconnected = false;
  #truncated = false;
  #state: State = { name: 'open' };

  constructor(
    private readonly queue: Queue,
    opening: Opening,
  ) {
    this.uid = new Promise((resolve) => {
      this.#claimed = resolve;
    });
    const members = encodeFields(opening, ['format', 'recorder']);
    this.#opening = line('open', { format: FORMAT }, `${members},"recorder":${JSON.stringify(ownIdentity())}`);
    queue.queued(this, 0, 2);
  }

  write(direction: Direction, data: Uint8Array): boolean {
    const bytes = bytesOf(data);
    if (bytes && isData(direction)) return bytes.length === 0 || this.#add(direction, bytes);
    if (this.#state.name === 'closed') return true;
    this.truncate(bytes ? 'a write named neither output nor input' : 'a write retained no bytes');
    return this.queue.queued(this, 0, 0);
  }

  drained(): Promise<void> {
    return this.queue.drained();
  }

  disconnect(side: Side): void {
    if (this.#disconnected || (side !== 'client' && side !== 'server')) return;
    this.#disconnected = true;
    this.#add(`${side}-disconnect`, new Uint8Array());
  }

  note(event: string, fields?: Record<string, unknown>): void {
    if (this.#state.name === 'closed') return;
    const name = textOf(event).slice(0, MAX_EVENT_NAME);
    this.#events += line(OWN_EVENTS.includes(name) ? `_${name}` : name, undefined, encodeFields(fields));
    this.queue.queued(this, 0, 0);
  }

  close(ending?: Ending): Promise<Totals> {
    if (this.#state.name === 'closed') return this.#state.totals;
    let finish: (totals: Totals) => void = () => {};
    const totals = new Promise<Totals>((resolve) => (finish = resolve));
    const members = encodeFields(ending ?? { reason: 'shutdown' }, ['segments', 'bytes', 'truncated']);
    this.#state = { name: 'closed', time: timestamp(Date.now()), members, totals, finish };
    this.queue.queued(this, 0, 1);
    return totals;
  }

  #add(kind: SegmentKind, whole: Uint8Array): boolean {
    if (this.#state.name === 'closed' || this.#truncated) return true;
    const first = kind !== this.#segment.kind;
    const overhead = first ? FILE_COST : 0;
    const granted = this.queue.reserve(whole.length + overhead, this.#cost);
    this.#cost += granted;
    const fits = granted === whole.length + overhead;
    const data = fits ? whole : whole.subarray(0, Math.max(granted - overhead, 0));
    if (fits || data.length > 0) this.#append(kind, data, first);
    if (!fits) {
      this.truncate('the archive reached its size limit');
      this.queue.overCap();
    }
    return this.queue.queued(this, data.length, first ? 1 : 0);
  }

  #append(kind: SegmentKind, data: Uint8Array, first: boolean): void {
    const now = Date.now();
    if (first) {
      const number = this.#segment.number + 1;
      this.#segment = { number, kind, name: segmentName(number, kind), size: 0, markedAt: now };
      this.#events += `{"event":"segment","time":"${timestamp(now)}","number":${number},"kind":"${kind}"}\n`;
    }
    const segment = this.#segment;
    if (now - segment.markedAt >= MARK_MS) {
      segment.markedAt = now;
      const mark = line('data', { number: segment.number, offset: segment.size });
      this.#events += mark;
      this.#cost += this.queue.reserve(mark.length, this.#cost);
    }
    const piece = first ? undefined : this.#pieces.at(-1);
    if (piece) {
      piece.data.push(data);
      piece.size += data.length;
    } else this.#pieces.push({ name: segment.name, data: [data], size: data.length, first });
    segment.size += data.length;
  }

  /** Records no further bytes, so that each direction stays a prefix of what was sent. */
  truncate(reason: string): void {
    if (!this.#truncated) this.#events += line('truncated', { reason });
    this.#truncated = true;
  }

  /** Hands over all that has gathered. `uid` is the number to claim, if it has none yet. */
  takeJob(uid: number): Job {
    const dir = this.retained?.path ?? connectionName(uid);
    const append = (name: string, data: Uint8Array[]): RecordingStep => ({
      op: 'append',
      name: `${dir}/${name}`,
      mode: FILE_MODE,
      data,
    });
    const pieces = this.#pieces.splice(0);
    const events = this.#events;
    this.#events = '';

    const steps: RecordingStep[] = this.retained ? [] : [{ op: 'mkdir', name: dir, mode: DIR_MODE }];
    if (this.#opening) steps.push(append(LOG_NAME, [Buffer.from(this.#opening)]));
    let { segments, bytes } = this.#written;
    for (const piece of pieces) {
      steps.push(append(piece.name, piece.data));
      segments += Number(piece.first);
      bytes += piece.size;
    }
    // The log comes last, so it never tells of more than the segment files hold.
    const ending = this.#state.name === 'closed' ? this.#state : undefined;
    const truncated = this.#truncated || undefined;
    const closing = ending && line('close', { time: ending.time, segments, bytes, truncated }, ending.members);
    const text = events + (closing ?? '');
    if (text) steps.push(append(LOG_NAME, [Buffer.from(text)]));
    return { recording: this, steps, pieces, events, final: closing !== undefined };
  }

  /** Takes note that the first `done` steps of `job` succeeded, and takes the others back. */
  settle(job: Job, uid: number, done: number): void {
    let left = done;
    if (!this.retained && left-- > 0) {
      this.retained = { uid, path: connectionName(uid), state: 'open', cost: 0 };
      this.#claimed(uid);
    }
    if (this.#opening && left-- > 0) this.#opening = '';
    for (const piece of job.pieces.splice(0, Math.max(left, 0))) {
      this.#written.segments += Number(piece.first);
      this.#written.bytes += piece.size;
    }
    if (done === job.steps.length) return;
    this.#pieces = job.pieces.concat(this.#pieces);
    this.#events = job.events + this.#events;
  }

  /** Gives up on the bytes that could not be written. A write to the log may have left half a line. */
  abandon(reason: string, tornLog: boolean): void {
    this.#pieces = [];
    this.#events = `${tornLog ? '\n' : ''}${line('truncated', { reason })}`;
    if (tornLog && this.#opening) this.#opening = `\n${this.#opening.trimStart()}`;
    this.#truncated = true;
  }

  finish(): void {
    if (this.retained) Object.assign(this.retained, { state: 'finished', cost: this.#cost });
    this.#claimed(undefined);
    if (this.#state.name !== 'closed') return;
    const { reason = '', error }: Partial<Ending> = JSON.parse(`{${this.#state.members.slice(1)}}`);
    this.#state.finish({ reason, error, uid: this.retained?.uid, ...this.#written, truncated: this.#truncated });
  }
}
