/** What a mock can answer from. It holds no traffic, only where that lies. */
import { crc32 } from 'node:zlib';
import type { Archive, ConnectionDir, ListOptions } from '../../../capture/archive.js';
import { type Connection, hasGaps } from '../../../capture/connection.js';
import { isData } from '../../../capture/format.js';
import { headerValue } from '../../../content/headers.js';
import { asError } from '../../../fs/errors.js';
import { bodyAtHand, decodedBody } from '../../../inspect/exchanges/bodies.js';
import { pairBatches } from '../../../inspect/exchanges/pairs.js';
import type { RequestHead } from '../../../protocols/heads.js';
import { splitTarget } from '../../../protocols/http1/head.js';
import type { Preamble } from '../../../protocols/preambles/steps.js';
import type { Protocol } from '../../../protocols/protocol.js';
import { TrafficDecoder } from '../../../protocols/traffic.js';
import { type Recorded, RecordedLoader, recordedOf } from '../recorded.js';
import { RecordedServers } from '../servers.js';
import { type Profile, profileOf } from './header-fit.js';
import { blanked, MaskTable, masksOf } from './masks.js';
import { type Body, type IgnoreOptions, keyOf, type Meaning, meaningReader, NO_BODY, readBody } from './meaning.js';
import { NumberTable } from './number-table.js';

/** `spelling` and `headers` are checksums. `previous` is the row that was added before with the same key. */
const COLUMNS = ['source', 'index', 'time', 'host', 'spelling', 'headers', 'previous'] as const;
const NO_ROW = -1;

/** An exchange of the index. */
export interface Row extends Record<(typeof COLUMNS)[number], number> {
  number: number;
}

/** A request that has been read to its end. `viaProxy` is set if its client takes us for a proxy, and so names the true host. */
export interface Asked {
  head: RequestHead;
  meaning: Meaning;
  viaProxy: boolean;
}

/** Where exchanges were recorded. */
interface Source extends ConnectionDir {
  mode: string;
}

/** The host of a request, without a port that is the default. */
export const hostOf = (head: RequestHead): string =>
  (splitTarget(head.target)?.authority ?? headerValue(head, 'host') ?? '').toLowerCase().replace(/:(?:80|443)$/, '');

function bodyOf({ connection, pair: { request }, request: head }: Recorded): Promise<Body> | Body {
  if (request.bodySize === 0) return NO_BODY;
  const bytes = bodyAtHand(request, {});
  return readBody(head, bytes ? [bytes] : decodedBody(connection, request, {}));
}

export class MockIndex {
  /** The connections that hold something other than HTTP. */
  readonly scripts: Connection[] = [];
  /** The preambles of the recordings, and for each whether only HTTP has followed it. */
  readonly #preambles = new Map<Protocol, boolean>();
  readonly servers = new RecordedServers();
  readonly meaningOf: (head: RequestHead, body: Body) => Meaning;
  readonly ignoredHeaders: string[];
  /** Set if it may give masks to its clients. */
  isMasked = false;
  readonly #table = new NumberTable(COLUMNS);
  readonly #sources: Source[] = [];
  /** The last row that was added for each key. */
  readonly #latest = new Map<string, number>();
  readonly #hosts = new Map<string, number>();
  readonly #masks = new MaskTable();
  /** The routes whose requests of HTTP/2 have waited for a part of their answer. */
  readonly #interactive = new Set<string>();
  #routes: Set<string> | undefined;
  #hasUnnamedHosts = false;
  readonly #loader: RecordedLoader;

  constructor(archive: Archive, options: IgnoreOptions) {
    this.#loader = new RecordedLoader(archive.fsys);
    this.meaningOf = meaningReader(options);
    this.ignoredHeaders = options.ignoreHeaders?.map((name) => name.toLowerCase()) ?? [];
  }

  get hasHttp(): boolean {
    return this.#latest.size > 0;
  }

  /** Set if a request may be answered whichever host it names. */
  get takesAnyHost(): boolean {
    return this.ignoredHeaders.includes('host') || this.#hasUnnamedHosts;
  }

  async add(connection: Connection, withOwn: boolean): Promise<void> {
    const { uid, path, mode } = connection;
    const unreached = await this.servers.add(connection);
    if (connection.own && !withOwn) return;
    this.isMasked ||= connection.redacted === true || connection.source === 'har';
    const source = this.#sources.push({ uid, path, mode }) - 1;
    let isHttp = false;
    const decoder = new TrafficDecoder(connection);
    for await (const batch of pairBatches(connection, { keptBody: 1024, decoder })) {
      isHttp ||= batch[0]?.request.start.head !== undefined;
      if (!isHttp) break;
      for (const pair of batch) {
        const recorded = recordedOf(connection, pair);
        // A challenge of the recording proxy was no answer of the server.
        if (!recorded || (recorded.response.status === 407 && mode === 'http')) continue;
        const body = bodyOf(recorded);
        this.#addRow(source, recorded, this.meaningOf(recorded.request, body instanceof Promise ? await body : body));
        this.#hasUnnamedHosts ||= mode === 'tcp';
        const isOurAnswer = unreached !== undefined && pair === batch.at(-1);
        if (!isOurAnswer) this.#addServersOf(recorded);
      }
    }
    for (const it of decoder.preambles) this.#preambles.set(it, isHttp && this.#preambles.get(it) !== false);
    const beginsWithHttp = isHttp && decoder.preambles.length === 0;
    if (beginsWithHttp || connection.reason === 'error' || (await hasGaps(connection))) return;
    if ((await connection.segments()).some(({ kind }) => isData(kind))) this.scripts.push(connection);
  }

  /** The preamble that a client's first bytes begin, if it need not be played by its bytes. */
  preambleAt(start: Buffer): Preamble | undefined {
    const fits = ([{ recognise }, leadsToHttp]: [Protocol, boolean]) =>
      leadsToHttp && recognise?.(start, Buffer.alloc(0), true);
    return [...this.#preambles].find(fits)?.[0].preamble;
  }

  #addServersOf({ connection: { server, tls }, pair, request }: Recorded): void {
    const url = splitTarget(request.target);
    const port = (url ? url.scheme === 'https' : tls) ? 443 : 80;
    const time = pair.request.time.getTime();
    this.servers.addAnswer(url?.authority ?? headerValue(request, 'host') ?? server, port, time);
    if (!url) this.servers.addAnswer(server, port, time);
  }

  #addRow(source: number, { pair, request }: Recorded, meaning: Meaning): void {
    const masks = masksOf(meaning);
    const key = keyOf(meaning, masks);
    const host = hostOf(request);
    if (!this.#hosts.has(host)) this.#hosts.set(host, this.#hosts.size);
    this.#masks.add(meaning.route, masks);
    if (pair.isInteractive && pair.request.start.wire.kind === 'http2')
      this.#interactive.add(blanked(meaning.route, masks.segments));
    const row = this.#table.add({
      source,
      index: pair.index,
      time: pair.request.time.getTime(),
      host: this.#hosts.get(host) as number,
      spelling: crc32(meaning.spelling),
      headers: crc32([...this.profileOf(request)].join()),
      previous: this.#latest.get(key) ?? NO_ROW,
    });
    this.#latest.set(key, row);
  }

  profileOf({ headers }: RequestHead): Profile {
    return profileOf(headers, this.ignoredHeaders);
  }

  keys(): Iterable<string> {
    return this.#latest.keys();
  }

  /** The keys under which recordings that fit `meaning` may stand. */
  keysFor(meaning: Meaning): string[] {
    const keys = this.#masks.masksFor(meaning.route).map((masks) => keyOf(meaning, masks));
    return [...new Set(keys)].filter((key) => this.#latest.has(key));
  }

  /** `route`, and those with masks that may stand for it. */
  routesFor(route: string): string[] {
    return this.#masks.routesFor(route);
  }

  hasRoute(route: string): boolean {
    this.#routes ??= new Set(Array.from(this.keys(), routeOfKey));
    return this.routesFor(route).some((it) => this.#routes?.has(it));
  }

  isInteractive(route: string): boolean {
    return this.routesFor(route).some((it) => this.#interactive.has(it));
  }

  /** In order of time. */
  rowsOf(keys: string[]): Row[] {
    const rows: Row[] = [];
    for (const key of keys) {
      for (let number = this.#latest.get(key) ?? NO_ROW; number !== NO_ROW; number = (rows.at(-1) as Row).previous) {
        rows.push({ ...this.#table.get(number), number });
      }
    }
    return rows.sort((a, b) => a.time - b.time || a.number - b.number);
  }

  lastHostOf(key: string): number {
    return this.#table.get(this.#latest.get(key) as number).host;
  }

  /** The number that the rows of this request's host have. */
  hostNumberOf(head: RequestHead): number | undefined {
    return this.#hosts.get(hostOf(head));
  }

  /** As a proxy it stands for many hosts, and must not answer for one with what another said. */
  ofHost(rows: Row[], { head, viaProxy }: Omit<Asked, 'meaning'>): Row[] {
    const host = this.hostNumberOf(head);
    if (rows.some((row) => row.host === host)) return rows.filter((row) => row.host === host);
    const isStrict = viaProxy && !this.ignoredHeaders.includes('host');
    // Through a TCP proxy, a client named the proxy and not its host.
    return isStrict ? rows.filter(({ source }) => this.#sources[source]?.mode === 'tcp') : rows;
  }

  load({ source, index, time }: Row): Promise<Recorded> {
    return this.#loader.load(this.#sources[source] as Source, index, time);
  }

  async meaningOfRecorded(recorded: Recorded): Promise<Meaning> {
    return this.meaningOf(recorded.request, await bodyOf(recorded));
  }
}

export const routeOfKey = (key: string): string => key.slice(0, key.lastIndexOf(' ')).replace(/\?.*/s, '');

/** Reads all of an archive, or the connections that `uids` name. `withOwn` takes in those to a command's own servers. */
export async function loadIndex(
  archive: Archive,
  options: IgnoreOptions & ListOptions & { uids?: readonly number[]; withOwn: boolean },
): Promise<MockIndex> {
  const { uids, onError, withOwn } = options;
  const index = new MockIndex(archive, options);
  const connections = uids?.length
    ? await Promise.all(uids.map((uid) => archive.connection(uid)))
    : archive.connections({ onError });
  for await (const connection of connections) {
    const damage = onError && (await connection.check().catch(() => undefined));
    if (damage) onError(new Error(damage));
    await index.add(connection, withOwn).catch((error) => (onError ? onError(asError(error)) : Promise.reject(error)));
  }
  return index;
}
