/** What a mock can answer from. It holds no traffic, only where that lies. */
import { crc32 } from 'node:zlib';
import type { Archive, ConnectionDir, ListOptions } from '../../../capture/archive.js';
import { type Connection, hasGaps } from '../../../capture/connection.js';
import { isData } from '../../../capture/format.js';
import { headerValue } from '../../../content/headers.js';
import { asError } from '../../../fs/errors.js';
import { bodyAtHand, decodedBody } from '../../../inspect/bodies.js';
import { pairBatches } from '../../../inspect/pairs.js';
import { type RequestHead, splitTarget } from '../../../protocols/http1/head.js';
import { type Recorded, RecordedLoader, recordedOf } from '../recorded.js';
import { RecordedServers } from '../servers.js';
import { type Profile, profileOf } from './header-fit.js';
import {
  type Body,
  type IgnoreOptions,
  keyOf,
  type Masks,
  type Meaning,
  masksOf,
  meaningReader,
  NO_BODY,
  NO_MASKS,
  readBody,
} from './meaning.js';
import { NumberTable } from './number-table.js';

/** `spelling` and `headers` are checksums. `previous` is the row that was added before with the same key. */
const COLUMNS = ['source', 'index', 'time', 'host', 'spelling', 'headers', 'previous'] as const;
const NO_ROW = -1;

/** An exchange of the index. */
export interface Row extends Record<(typeof COLUMNS)[number], number> {
  number: number;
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
  readonly servers = new RecordedServers();
  readonly meaningOf: (head: RequestHead, body: Body) => Meaning;
  readonly ignoredHeaders: string[];
  readonly #table = new NumberTable(COLUMNS);
  readonly #sources: Source[] = [];
  /** The last row that was added for each key. */
  readonly #latest = new Map<string, number>();
  readonly #hosts = new Map<string, number>();
  /** For each route that has masked values, the ways in which they stand. */
  readonly #masks = new Map<string, Map<string, Masks>>();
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
    const source = this.#sources.push({ uid, path, mode }) - 1;
    let isHttp = false;
    for await (const batch of pairBatches(connection, { keptBody: 1024 })) {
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
    if (isHttp || connection.reason === 'error' || (await hasGaps(connection))) return;
    if ((await connection.segments()).some(({ kind }) => isData(kind))) this.scripts.push(connection);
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
    if (masks !== NO_MASKS) {
      const known = this.#masks.get(meaning.route) ?? new Map();
      this.#masks.set(meaning.route, known.set(JSON.stringify(masks), masks));
    }
    if (pair.isInteractive && pair.request.start.framing === undefined) this.#interactive.add(meaning.route);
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
    const masks = [NO_MASKS, ...(this.#masks.get(meaning.route)?.values() ?? [])];
    return [...new Set(masks.map((it) => keyOf(meaning, it)))].filter((key) => this.#latest.has(key));
  }

  hasRoute(route: string): boolean {
    this.#routes ??= new Set(Array.from(this.keys(), routeOfKey));
    return this.#routes.has(route);
  }

  isInteractive(route: string): boolean {
    return this.#interactive.has(route);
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

  /** The number that the rows of this request's host have. */
  hostNumberOf(head: RequestHead): number | undefined {
    return this.#hosts.get(hostOf(head));
  }

  /** Tells whether a row's client knew which host it spoke to. Through a TCP proxy it named the proxy. */
  namesItsHost({ source }: Row): boolean {
    return this.#sources[source]?.mode !== 'tcp';
  }

  load({ source, index }: Row): Promise<Recorded> {
    return this.#loader.load(this.#sources[source] as Source, index);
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
