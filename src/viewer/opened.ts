/** The requests that were looked at last, each with its files. */
import type { Connection } from '../capture/connection.js';
import { codedError } from '../fs/errors.js';
import type { ReadableFS } from '../fs/types.js';
import { exchangeFS } from '../inspect/decoded/fs.js';
import { hasMessages, type MessageOptions } from '../inspect/exchanges/messages.js';
import type { Pair } from '../inspect/exchanges/pairing.js';
import { pairBatches } from '../inspect/exchanges/pairs.js';
import type { Catalog, Entry } from './catalog.js';

export interface Opened {
  connection: Connection;
  pair: Pair;
  /** Its directory of `decodedFS`. */
  fsys: ReadableFS;
  /** What was found amiss in the files that have been read. */
  gaps: Set<string>;
  isLive: boolean;
}

/** A run of the exchanges of one connection. */
interface Run {
  entry: Entry | undefined;
  revision: number | undefined;
  connection: Connection;
  pairs: Map<number, Pair>;
  opened: Map<number, Opened>;
}

/** A connection is decoded from its start, so the neighbours of a request are kept for the arrow keys. */
const NEIGHBOURS = 40;
const KEPT_RUNS = 3;
const KEPT_OPEN = 2;

const mayChange = (connection: Connection, pair: Pair): boolean =>
  connection.status === 'open' && (!pair.ending || !pair.request.end || hasMessages(pair));

export class OpenedRequests {
  readonly #runs: Run[] = [];
  /** One is decoded at a time, so that those who ask for the same one share the work. */
  #turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly catalog: Catalog,
    private readonly options: MessageOptions,
  ) {}

  open(id: string): Promise<Opened> {
    const opened = this.#turn.then(() => this.#open(id));
    this.#turn = opened.catch(() => {});
    return opened;
  }

  async #open(id: string): Promise<Opened> {
    const [, uid, index] = (/^(\d{1,15})\.(\d{1,15})$/.exec(id) ?? []).map(Number);
    const missing = (): Error => codedError('ENOENT', `The archive has no request ${id}`);
    if (uid === undefined || index === undefined) throw missing();
    const run = this.#runs.find((it) => this.#isCurrent(it, uid, index)) ?? (await this.#read(uid, index));
    const { connection } = run;
    const pair = run.pairs.get(index);
    if (!pair) throw missing();
    const known = run.opened.get(index);
    if (known) return known;
    const gaps = new Set<string>();
    const fsys = exchangeFS(connection, pair, { ...this.options, onGap: (note) => gaps.add(note) });
    const opened = { connection, pair, fsys, gaps, isLive: mayChange(connection, pair) };
    if (run.opened.size >= KEPT_OPEN) run.opened.clear();
    run.opened.set(index, opened);
    return opened;
  }

  #isCurrent({ entry, revision, connection, pairs }: Run, uid: number, index: number): boolean {
    const pair = connection.uid === uid ? pairs.get(index) : undefined;
    if (!pair || entry !== this.catalog.entries.get(uid)) return false;
    return entry?.revision === revision || !mayChange(connection, pair);
  }

  async #read(uid: number, index: number): Promise<Run> {
    const entry = this.catalog.entries.get(uid);
    const revision = entry?.revision;
    const connection = await this.catalog.archive.connection(uid);
    const pairs = new Map<number, Pair>();
    for await (const batch of pairBatches(connection)) {
      for (const pair of batch) if (Math.abs(pair.index - index) <= NEIGHBOURS) pairs.set(pair.index, pair);
      if ((batch.at(-1)?.index ?? 0) >= index + NEIGHBOURS) break;
    }
    const run = { entry, revision, connection, pairs, opened: new Map() };
    this.#runs.unshift(run);
    this.#runs.splice(KEPT_RUNS);
    return run;
  }
}
