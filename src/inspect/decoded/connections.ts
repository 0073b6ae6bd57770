/** The directories of connections. Those that were used last stay decoded. */
import type { TreeNode } from '../../backends/archive/tree.js';
import type { Archive } from '../../capture/archive.js';
import type { Connection } from '../../capture/connection.js';
import { connectionName, uidOf } from '../../capture/format.js';
import { unlessMissing } from '../../fs/errors.js';
import { hasMessages, type MessageOptions } from '../exchanges/messages.js';
import type { Pair } from '../exchanges/pairing.js';
import { pairBatches } from '../exchanges/pairs.js';
import { exchangeDir } from './exchange.js';
import { dirNode, padded } from './nodes.js';

/** About how much memory the decoded connections may hold, though the last one stays whatever its size. */
const BUDGET = 32 * 2 ** 20;
const PAIR_COST = 4096;
const RECENT_DIRS = 2048;
/** The most bytes of one connection's bodies that are kept. */
const KEPT_BODIES = 8 * 2 ** 20;

interface Entry {
  connection: Connection;
  pairs?: Promise<Map<number, Pair>>;
  /** The exchange that was asked for first. As long as no other is, the rest are not kept. */
  sole?: { index: number; pair: Promise<Pair | undefined> };
  /** The directories that have been asked for, with what they have worked out. */
  dirs: Map<Pair, TreeNode>;
  cost: number;
}

export class ConnectionDirs {
  /** The oldest first. */
  readonly #entries = new Map<number, Entry>();
  #cost = 0;

  constructor(
    private readonly archive: Archive,
    private readonly options: () => Promise<MessageOptions>,
  ) {}

  root(): TreeNode {
    return dirNode(new Date(0), {
      list: async () =>
        [...new Set((await this.archive.directories()).map(({ uid }) => uid))].map((uid) => [
          connectionName(uid),
          true,
        ]),
      get: async (name) => {
        const uid = uidOf(name);
        const entry = uid !== undefined && connectionName(uid) === name ? await this.#entryOf(uid) : undefined;
        return entry && this.#dirOf(entry);
      },
    });
  }

  async #entryOf(uid: number): Promise<Entry | undefined> {
    const known = this.#entries.get(uid);
    if (known && known.connection.status !== 'open') return known;
    const connection = await this.archive.connection(uid).catch(unlessMissing);
    if (!connection) return undefined;
    // Another call may have read it meanwhile.
    const latest = this.#entries.get(uid);
    if (latest?.connection.bytes === connection.bytes && latest.connection.status === connection.status) return latest;
    this.#forget(uid);
    const entry = { connection, dirs: new Map(), cost: 0 };
    this.#entries.set(uid, entry);
    this.#charge(entry, PAIR_COST);
    return entry;
  }

  #forget(uid: number): void {
    this.#cost -= this.#entries.get(uid)?.cost ?? 0;
    this.#entries.delete(uid);
  }

  #charge(entry: Entry, cost: number): void {
    if (this.#entries.get(entry.connection.uid) !== entry) return;
    entry.cost += cost;
    this.#cost += cost;
    for (const [uid, other] of this.#entries) {
      if (this.#cost - entry.cost <= BUDGET) return;
      if (other !== entry) this.#forget(uid);
    }
  }

  async #check(connection: Connection): Promise<void> {
    const damage = await connection.check();
    if (damage) (await this.options()).onGap?.(damage);
  }

  async #decodeOne(connection: Connection, index: number): Promise<Pair | undefined> {
    await this.#check(connection);
    for await (const batch of pairBatches(connection)) {
      const pair = batch.find((it) => it.index >= index);
      if (pair) return pair.index === index ? pair : undefined;
    }
    return undefined;
  }

  async #decode(entry: Entry): Promise<Map<number, Pair>> {
    const { connection } = entry;
    await this.#check(connection);
    const pairs = new Map<number, Pair>();
    let kept = 0;
    for await (const batch of pairBatches(connection)) {
      for (const pair of batch) {
        pairs.set(pair.index, pair);
        for (const half of [pair.request, pair.response]) {
          if (half?.kept && kept + half.bodySize > KEPT_BODIES) half.kept = undefined;
          else if (half?.kept) kept += half.bodySize;
        }
      }
    }
    // What is not kept may be decoded again, and kept then.
    this.#charge(entry, Math.min(connection.bytes, 2 * KEPT_BODIES) + PAIR_COST * pairs.size);
    return pairs;
  }

  #dirOf(entry: Entry): TreeNode {
    const { connection } = entry;
    const pairs = (): Promise<Map<number, Pair>> => {
      entry.pairs ??= this.#decode(entry);
      entry.pairs.catch(() => this.#forget(connection.uid));
      return entry.pairs;
    };
    const pairAt = async (index: number): Promise<Pair | undefined> => {
      if (!entry.pairs) entry.sole ??= { index, pair: this.#decodeOne(connection, index) };
      entry.sole?.pair.catch(() => this.#forget(connection.uid));
      return entry.sole?.index === index ? entry.sole.pair : (await pairs()).get(index);
    };
    return dirNode(connection.time, {
      list: async () => Array.from((await pairs()).keys(), (index) => [`req-${padded(index)}`, true]),
      get: async (name) => {
        const index = Number(name.slice('req-'.length));
        const pair = name === `req-${padded(index)}` ? await pairAt(index) : undefined;
        return pair && this.#exchangeDir(entry, pair, `${connectionName(connection.uid)}/${name}`);
      },
    });
  }

  async #exchangeDir(entry: Entry, pair: Pair, path: string): Promise<TreeNode> {
    const { connection, dirs } = entry;
    const options = await this.options();
    const known = dirs.get(pair);
    if (known) return known;
    const dir = exchangeDir({ connection, pair, path, options });
    if (dirs.size >= RECENT_DIRS) dirs.clear();
    dirs.set(pair, dir);
    if (hasMessages(pair)) this.#charge(entry, Math.min(connection.bytes, KEPT_BODIES));
    return dir;
  }
}
