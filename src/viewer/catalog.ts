/** The rows of an archive, held in memory and kept current. */
import { setTimeout as sleep } from 'node:timers/promises';
import { type Archive, type ConnectionDir, readConnections } from '../capture/archive.js';
import type { Connection } from '../capture/connection.js';
import { followDirectories, type Update } from '../capture/follow.js';
import { asError, isMissing } from '../fs/errors.js';
import { eventsOfChunks } from '../inspect/exchanges/events.js';
import { type Pair, Pairing } from '../inspect/exchanges/pairing.js';
import { rowFilter } from '../inspect/requests/filter.js';
import { rowsOf } from '../inspect/requests/requests.js';
import { rowOf } from '../inspect/requests/rows.js';
import { TrafficDecoder } from '../protocols/traffic.js';
import { KeptRow } from './kept-row.js';

/** What is kept of a connection. */
export interface Entry extends Pick<Connection, 'uid' | 'path' | 'status' | 'mode' | 'client' | 'server'> {
  bytes: number;
  time: number;
  endTime: number | undefined;
  failed: boolean;
  rows: KeptRow[];
  /** The version of the catalog at which it last changed. */
  revision: number;
}

interface Growing {
  entry: Entry;
  decoder: TrafficDecoder;
  pairing: Pairing;
  underWay: Set<Pair>;
}

const EVERY_ROW = rowFilter({});
const MAX_NOTES = 20;
/** The other connections do not wait while one with so many rows is read again. */
const MANY_ROWS = 100;
/** Connections that were removed are looked for this often, or after so many times as long as that took. */
const SWEEP = { ms: 1000, pauses: 200 };

export function entryOf(connection: Connection): Entry {
  const { uid, path, status, mode, client, server, bytes, time, endTime, error } = connection;
  const times = { time: time.getTime(), endTime: endTime?.getTime() };
  return {
    uid,
    path,
    status,
    mode,
    client,
    server,
    bytes,
    ...times,
    failed: error !== undefined,
    rows: [],
    revision: 0,
  };
}

export class Catalog {
  readonly entries = new Map<number, Entry>();
  readonly notes = new Set<string>();
  version = 0;
  isLoading = true;
  readonly #growing = new Map<number, Growing>();

  constructor(readonly archive: Archive) {}

  readonly note = ({ message }: Error): void => {
    if (this.notes.size < MAX_NOTES) this.notes.add(message);
    this.version++;
  };

  /** Reads `dirs`, and follows the archive until `signal` comes. Fails once that as a whole cannot be read. */
  async run(dirs: ConnectionDir[], signal: AbortSignal): Promise<void> {
    const known = new Set(dirs.map(({ uid }) => uid));
    const failure = new AbortController();
    const options = { signal: AbortSignal.any([signal, failure.signal]), onError: this.note };
    const loadOld = async (): Promise<void> => {
      const uids = await this.#load(readConnections(this.archive.fsys, dirs, options), options.signal);
      if (uids.length > 0)
        await this.#follow(
          followDirectories(this.archive, { ...options, uids }, () => true),
          options.signal,
        );
    };
    // A number comes up a second time only if its connection was removed, and another has taken its place.
    const followNew = this.#follow(
      followDirectories(this.archive, options, ({ uid }) => !known.delete(uid)),
      options.signal,
    );
    const tasks = [loadOld(), followNew, this.#sweep(options.signal)];
    await Promise.all(tasks.map((task) => task.catch((error) => failure.abort(error))));
    failure.signal.throwIfAborted();
  }

  #touch(entry: Entry): void {
    entry.revision = ++this.version;
  }

  #add(connection: Connection): Entry {
    const entry = entryOf(connection);
    this.entries.set(entry.uid, entry);
    this.#touch(entry);
    return entry;
  }

  /** Reads the connections that have ended, and gives the numbers of the others. */
  async #load(connections: AsyncIterable<Connection>, signal: AbortSignal): Promise<number[]> {
    const open: number[] = [];
    for await (const connection of connections) {
      if (signal.aborted) return [];
      if (connection.status === 'open') open.push(connection.uid);
      else await this.#read(connection, this.#add(connection), signal);
    }
    this.isLoading = false;
    this.version++;
    return open;
  }

  async #read(connection: Connection, entry: Entry, signal: AbortSignal): Promise<void> {
    try {
      for await (const batch of rowsOf(connection, EVERY_ROW)) {
        if (signal.aborted) return;
        for (const { row } of batch) entry.rows[row.index] = new KeptRow(row);
        this.#touch(entry);
      }
      const damage = await connection.check();
      if (damage) this.note(new Error(damage));
    } catch (error) {
      if (!isMissing(error)) this.note(asError(error));
    }
  }

  async #follow(updates: AsyncIterable<Update>, signal: AbortSignal): Promise<void> {
    for await (const update of updates) {
      const { connection } = update;
      const { uid } = connection;
      if (update.type === 'open' && connection.status === 'open') {
        const entry = Object.assign(this.#add(connection), { bytes: 0 });
        const underWay = new Set<Pair>();
        this.#growing.set(uid, {
          entry,
          decoder: new TrafficDecoder(connection),
          pairing: new Pairing(0, (pair) => underWay.add(pair)),
          underWay,
        });
      }
      const growing = this.#growing.get(uid);
      if (update.type === 'chunk' && growing) this.#grow(growing, update);
      if (update.type !== 'close') continue;
      this.#growing.delete(uid);
      // Until now the times were those of the files. The log has the exact ones.
      const entry = Object.assign(this.#add(connection), { rows: growing?.entry.rows ?? [] });
      const reading = this.#read(connection, entry, signal);
      if (entry.rows.length < MANY_ROWS) await reading;
    }
  }

  #grow({ entry, decoder, pairing, underWay }: Growing, { connection, chunk }: Update & { type: 'chunk' }): void {
    entry.bytes += chunk.data.length;
    if (!decoder.isOver) pairing.take(eventsOfChunks(decoder, [chunk]));
    for (const pair of underWay) {
      entry.rows[pair.index] = new KeptRow(rowOf(connection, pair));
      if (pair.isDone) underWay.delete(pair);
    }
    this.#touch(entry);
  }

  async #sweep(signal: AbortSignal): Promise<void> {
    for (let pause = SWEEP.ms; ; ) {
      await sleep(pause, undefined, { signal }).catch(() => {});
      if (signal.aborted) return;
      const [began, before] = [performance.now(), this.version];
      const present = new Set((await this.archive.directories()).map(({ uid }) => uid));
      for (const { uid, revision } of this.entries.values()) {
        if (present.has(uid) || revision > before) continue;
        this.entries.delete(uid);
        this.#growing.delete(uid);
        this.version++;
      }
      pause = Math.max(SWEEP.ms, Math.min(SWEEP.pauses * (performance.now() - began), 30_000));
    }
  }
}
