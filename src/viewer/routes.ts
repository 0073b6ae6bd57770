/** What the page can ask. These routes are private to the two, and may change in any release. */
import type { ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import type { Connection } from '../capture/connection.js';
import { toHar } from '../formats/har/write.js';
import { toPcapng } from '../formats/pcap/write.js';
import { codedError, isMissing } from '../fs/errors.js';
import { curlCommand } from '../inspect/curl.js';
import { selectionOf } from '../inspect/requests/ids.js';
import { entryOf } from './catalog.js';
import { connectionDetail, requestDetail } from './details.js';
import { connectionItem, type Narrowing, type Window } from './lists.js';
import type { Contents } from './reading.js';
import { sectionsOf } from './sections.js';

type Query = Record<string, string | undefined>;
type Route = (contents: Contents, query: Query) => unknown;

const MAX_WINDOW = 1000;

function whole(query: Query, name: string, usual?: number): number {
  const text = query[name] ?? String(usual);
  if (!/^-?\d{1,15}$/.test(text)) throw codedError('EINVAL', `${name} must be a whole number`);
  return Number(text);
}

const narrowingOf = ({ filter = '', search = '', sort = '' }: Query): Narrowing => ({ filter, search, sort });

function windowOf(query: Query): Window {
  const count = Math.max(Math.min(whole(query, 'count', 100), MAX_WINDOW), 0);
  return { from: whole(query, 'from', 0), count, anchor: query.anchor, otherwise: whole(query, 'otherwise', 0) };
}

export const ROUTES = new Map<string, Route>(
  Object.entries({
    requests: ({ lists }, query) => lists.requests(narrowingOf(query), windowOf(query)),
    connections: ({ lists }, query) => lists.connections(narrowingOf(query), windowOf(query)),
    request: async ({ requests }, { id = '' }) => requestDetail(await requests.open(id)),
    async connection({ catalog, lists, settings }, query) {
      const connection = await catalog.archive.connection(whole(query, 'id'));
      const entry = catalog.entries.get(connection.uid) ?? entryOf(connection);
      return connectionDetail(connection, connectionItem(entry, await lists.summaryOf(entry)), settings);
    },
    async curl({ requests }, { id = '' }) {
      const { connection, pair } = await requests.open(id);
      return curlCommand(connection, pair);
    },
    sections: async ({ requests, trees }, { id = '' }) => sectionsOf(trees, requestDetail(await requests.open(id))),
    messages: ({ trees }, query) => trees.messages(query.id ?? '', windowOf(query)),
    async segments({ catalog, requests, trees }, query) {
      const opened = query.id?.includes('.') ? await requests.open(query.id) : undefined;
      const connection = opened?.connection ?? (await catalog.archive.connection(whole(query, 'id')));
      return trees.segments(connection, opened?.pair, windowOf(query));
    },
    list: ({ trees }, query) => trees.list(query.path ?? '', windowOf(query)),
    preview: ({ trees }, query) =>
      trees.preview(query.path ?? '', query.form ?? '', Math.max(whole(query, 'page', 0), 0)),
  } satisfies Record<string, Route>),
);

/** Those that are named, or else all that are listed. */
function exportedIds({ lists }: Contents, query: Query): string[] {
  if (query.ids) return query.ids.split(',');
  const narrowing = narrowingOf(query);
  if (query.view === 'connections') return lists.entries(narrowing).all.map(({ uid }) => String(uid));
  return lists.rows(narrowing).all.map(({ id }) => id);
}

export async function sendExport(contents: Contents, query: Query, response: ServerResponse): Promise<void> {
  const { catalog, settings } = contents;
  const { format } = query;
  if (format !== 'har' && format !== 'pcapng') throw codedError('EINVAL', 'format must be har or pcapng');
  const ids = exportedIds(contents, query);
  const uids = [...selectionOf(ids).keys()];
  async function* connections(): AsyncGenerator<Connection> {
    for (const uid of uids) {
      const connection = await catalog.archive.connection(uid).catch((error) => {
        catalog.note(isMissing(error) ? new Error(`connection ${uid} was removed before it could be exported`) : error);
      });
      if (connection) yield connection;
    }
  }
  const options = { maxDecoded: settings.maxDecoded, filter: { ids }, onError: catalog.note };
  response.setHeader('Content-Type', format === 'har' ? 'application/json' : 'application/octet-stream');
  response.setHeader('Content-Disposition', `attachment; filename="traffic.${format}"`);
  await pipeline(format === 'har' ? toHar(connections(), options) : toPcapng(connections(), options), response);
}
