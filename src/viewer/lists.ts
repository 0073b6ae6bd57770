/** The lists of requests and connections: narrowed, sorted and cut into slices. */
import { escapeControls } from '../content/escape.js';
import { codedError } from '../fs/errors.js';
import { hostMatcher } from '../inspect/hosts.js';
import { rowFilter } from '../inspect/requests/filter.js';
import type { RequestRow } from '../inspect/requests/rows.js';
import type { DecodedPartOptions } from '../inspect/search.js';
import { summarize } from '../inspect/summary.js';
import type { Catalog, Entry } from './catalog.js';
import type { KeptRow } from './kept-row.js';
import { Search } from './search.js';
import type { ConnectionItem, RequestItem, Slice } from './shapes.js';
import { parseFilter } from './typed-filter.js';

/** Which items are wanted. `sort` is a column, with a minus in front for the reverse order. */
export interface Narrowing {
  filter: string;
  search: string;
  sort: string;
}

/** Which of them. With an `anchor`, `from` counts from that item, and from `otherwise` if it is not in the list. */
export interface Window {
  from: number;
  count: number;
  anchor?: string | undefined;
  otherwise?: number;
}

type Keys<T> = Record<string, (item: T) => number | string>;

const KEPT_SEARCHES = 4;
const SHOWN_TARGET = 500;

const REQUEST_KEYS: Keys<KeptRow> = {
  time: ({ began }) => began,
  id: ({ uid, index }) => uid * 2 ** 24 + index,
  method: ({ method }) => method,
  status: ({ status = '' }) => String(status),
  target: ({ target }) => target,
  size: ({ responseSize }) => responseSize,
  duration: ({ duration }) => duration,
};

const CONNECTION_KEYS: Keys<Entry> = {
  time: ({ time }) => time,
  id: ({ uid }) => uid,
  status: ({ status }) => status,
  server: ({ server }) => server,
  size: ({ bytes }) => bytes,
  requests: ({ rows }) => rows.length,
  duration: ({ time, endTime = time }) => endTime - time,
};

/** Equal items keep the order of their ids. */
function sorted<T>(items: T[], keys: Keys<T>, sort: string): T[] {
  const name = sort.replace(/^-/, '') || 'time';
  if (!Object.hasOwn(keys, name)) throw codedError('EINVAL', `There is no column ${name} to sort by`);
  const [keyOf, idOf] = [keys[name], keys.id] as [Keys<T>[string], (item: T) => number];
  items.sort((one, other) => {
    const a = keyOf(one);
    const b = keyOf(other);
    return a === b ? idOf(one) - idOf(other) : a < b ? -1 : 1;
  });
  return sort.startsWith('-') ? items.reverse() : items;
}

export function sliceOf<T>(all: readonly T[], window: Window, isAnchor: (item: T) => boolean): Slice<T> {
  const place = window.anchor === undefined ? -1 : all.findIndex(isAnchor);
  const origin = place < 0 ? (window.otherwise ?? 0) : place;
  const from = Math.max(Math.min(origin + window.from, all.length - window.count), 0);
  return {
    items: all.slice(from, from + window.count),
    from,
    total: all.length,
    anchor: place < 0 ? undefined : place,
  };
}

export function requestItem(row: RequestRow, longest = SHOWN_TARGET): RequestItem {
  const { id, protocol, time, duration, method, target, status, failed, responseSize: size } = row;
  const texts = {
    method: escapeControls(method),
    target: escapeControls(target.slice(0, longest).replace(/\s+/g, ' ')),
    status: typeof status === 'string' ? escapeControls(status) : status,
  };
  return { id, protocol, time: time.getTime(), duration, ...texts, failed, size };
}

export function connectionItem(entry: Entry, summary: string): ConnectionItem {
  const { uid, time, endTime, status, failed, client, server, bytes: size, rows } = entry;
  const duration = endTime === undefined ? undefined : endTime - time;
  const texts = { client: escapeControls(client), server: escapeControls(server), summary: escapeControls(summary) };
  return { id: String(uid), time, duration, status, failed, size, requests: rows.length, ...texts };
}

/** A connection passes by what it is itself, where the filter asks no more than that, or else by any of its requests. */
function connectionTest(text: string): (entry: Entry) => boolean {
  const filter = parseFilter(text);
  const { fits } = rowFilter(filter);
  const { ids, hosts, statuses, urls, failed, since, until, ...others } = filter;
  const isHost = hosts && hostMatcher(hosts);
  const fitsItself = (entry: Entry): boolean =>
    Object.keys(others).length === 0 &&
    ids?.includes(String(entry.uid)) !== false &&
    isHost?.(entry.server) !== false &&
    statuses?.includes(entry.status) !== false &&
    urls?.some((part) => entry.server.includes(part) || entry.client.includes(part)) !== false &&
    (failed === undefined || failed === entry.failed) &&
    !(since && entry.time < since.getTime()) &&
    !(until && entry.time > until.getTime());
  return (entry) => fitsItself(entry) || entry.rows.some((row) => fits(row, entry));
}

export class Lists {
  readonly #searches = new Map<string, Search>();
  readonly #summaries = new WeakMap<Entry, { revision: number; text: string }>();
  #last: { key: string; items: unknown[] } | undefined;

  constructor(
    private readonly catalog: Catalog,
    private readonly options: DecodedPartOptions,
  ) {}

  close(): void {
    for (const search of this.#searches.values()) search.stop();
  }

  /** The requests that pass, in order, and whether loading or a search may yet add to them. */
  rows(narrowing: Narrowing): { all: KeptRow[]; isPartial: boolean } {
    const { fits } = rowFilter(parseFilter(narrowing.filter));
    return this.#list('requests', narrowing, (search) => {
      const rows: KeptRow[] = [];
      for (const entry of this.catalog.entries.values()) {
        const found = search?.found.get(entry.uid);
        if (search && !found) continue;
        for (const row of entry.rows) if (row && found?.has(row.index) !== false && fits(row, entry)) rows.push(row);
      }
      return sorted(rows, REQUEST_KEYS, narrowing.sort);
    });
  }

  entries(narrowing: Narrowing): { all: Entry[]; isPartial: boolean } {
    const fits = connectionTest(narrowing.filter);
    return this.#list('connections', narrowing, (search) => {
      const entries = [...this.catalog.entries.values()].filter(
        (it) => search?.found.has(it.uid) !== false && fits(it),
      );
      return sorted(entries, CONNECTION_KEYS, narrowing.sort);
    });
  }

  requests(narrowing: Narrowing, window: Window): Slice<RequestItem> {
    const { all, isPartial } = this.rows(narrowing);
    const [uid, index] = window.anchor?.split('.').map(Number) ?? [];
    const slice = sliceOf(all, window, (row) => row.uid === uid && row.index === index);
    return { ...slice, isPartial, items: slice.items.map((row) => requestItem(row)) };
  }

  async connections(narrowing: Narrowing, window: Window): Promise<Slice<ConnectionItem>> {
    const { all, isPartial } = this.entries(narrowing);
    const slice = sliceOf(all, window, ({ uid }) => String(uid) === window.anchor);
    const items: ConnectionItem[] = [];
    for (const entry of slice.items) items.push(connectionItem(entry, await this.summaryOf(entry)));
    return { ...slice, isPartial, items };
  }

  async summaryOf(entry: Entry): Promise<string> {
    const { uid, revision, rows } = entry;
    const first = rows[0];
    if (first) return `${first.method} ${first.target.slice(0, SHOWN_TARGET)}`;
    const known = this.#summaries.get(entry);
    if (known && (known.revision === revision || known.text !== '')) return known.text;
    const text = await this.catalog.archive
      .connection(uid)
      .then(summarize)
      .catch(() => '');
    this.#summaries.set(entry, { revision, text });
    return text;
  }

  /** Scrolling asks for the same list again and again, so the last one is kept. */
  #list<T>(kind: string, narrowing: Narrowing, make: (search: Search | undefined) => T[]) {
    const search = this.#searchFor(narrowing.search);
    const isPartial = search?.advance() === true || this.catalog.isLoading;
    const key = JSON.stringify([kind, narrowing, this.catalog.version]);
    if (this.#last?.key !== key) this.#last = { key, items: make(search) };
    return { all: this.#last.items as T[], isPartial };
  }

  #searchFor(text: string): Search | undefined {
    if (text === '') return undefined;
    const search = this.#searches.get(text) ?? new Search(this.catalog, text, this.options);
    this.#searches.delete(text);
    // One that is being typed over need not go on.
    this.close();
    this.#searches.set(text, search);
    if (this.#searches.size > KEPT_SEARCHES) this.#searches.delete(this.#searches.keys().next().value as string);
    return search;
  }
}
