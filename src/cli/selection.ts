/** The ids and filters that `requests`, `show` and `export` share. */
import type { Archive } from '../capture/archive.js';
import type { Connection } from '../capture/connection.js';
import { codedError } from '../fs/errors.js';
import { type RequestFilter, rowFilter } from '../inspect/requests/filter.js';
import { selectionOf } from '../inspect/requests/ids.js';
import { rowsOf } from '../inspect/requests/requests.js';
import { type Command, InvalidArgumentError } from './commander.js';
import { connectionOf, connectionsOf, withoutLast } from './connections.js';
import { fail } from './output.js';
import { id, many, moment, texts } from './values.js';

export interface Selecting extends Pick<RequestFilter, 'failed' | 'since' | 'until'> {
  uid?: string[];
  host?: string[];
  status?: string[];
  method?: string[];
  url?: string[];
  protocol?: string[];
}

export interface Selection {
  filter: RequestFilter & { ids: string[] };
  /** Set if there is a filter besides the ids. */
  isFiltered: boolean;
}

function status(text: string, before: string[] = []): string[] {
  const words = text.split(',');
  const isStatus = (word: string): boolean => /^(?:[1-9][\dx]{2}|\d[\dA-Z]{4}|[A-Z][\w-]+)$/i.test(word);
  if (words.some((word) => /^(?:open|closed|interrupted)$/i.test(word))) {
    throw new InvalidArgumentError(
      'That is the state of a connection, for ebfs query. Use a status such as 404 or 5xx',
    );
  }
  if (!words.every(isStatus)) throw new InvalidArgumentError('Use a status such as 404, 5xx, NOT_FOUND, ok or 42P01');
  return [...before, ...words];
}

const list = (text: string, before: string[] = []): string[] => [...before, ...text.split(',')];

export function addSelectionOptions(command: Command): Command {
  return command
    .argument('[id...]', 'connections such as 4, requests such as 4.2, or last (default: all)', many(id), [])
    .option('-u, --uid <id>', 'the same, as an option', many(id))
    .option('--host <pattern>', 'only requests to hosts that fit', texts)
    .option('--status <status>', 'only those answered with 404, 5xx, NOT_FOUND, ok and so on', status)
    .option('--method <method>', 'only those with this method or command', list)
    .option('--url <pattern>', 'only those whose target holds this text, or fits this pattern with *', texts)
    .option('--protocol <name>', 'only http/1, http/2, grpc, redis or postgres', list)
    .option('--failed', 'only those that failed or were cut off')
    .option('--since <time>', 'only those since this age or date: 10m, 2026-01-31', moment)
    .option('--until <time>', 'only those before this age or date', moment);
}

async function refuseMissing(connection: Connection, indexes: Set<number>): Promise<void> {
  const missing = new Set(indexes);
  for await (const rows of rowsOf(connection, rowFilter({}))) {
    for (const { row } of rows) missing.delete(row.index);
    if (missing.size === 0) return;
  }
  const { uid } = connection;
  throw codedError(
    'ENOENT',
    `there is no request ${uid}.${[...missing][0]}. ebfs requests ${uid} lists those of its connection`,
  );
}

/** Fails at a filter that makes no sense, and at an id that names nothing. */
export async function selectionFrom(archive: Archive, named: string[], flags: Selecting): Promise<Selection> {
  const {
    host: hosts,
    status: statuses,
    method: methods,
    url: urls,
    protocol: protocols,
    failed,
    since,
    until,
  } = flags;
  const conditions = { hosts, statuses, methods, urls, protocols, failed, since, until };
  const filter = { ...conditions, ids: await withoutLast(archive, [...named, ...(flags.uid ?? [])]) };
  rowFilter(filter);
  for (const [uid, indexes] of selectionOf(filter.ids)) {
    const connection = await connectionOf(archive, uid);
    if (indexes !== 'all') await refuseMissing(connection, indexes);
  }
  return { filter, isFiltered: Object.values(conditions).some((value) => value !== undefined) };
}

/** The connections that hold what is selected, each with the ids of that. */
export async function* selectedConnections(
  archive: Archive,
  { filter, isFiltered }: Selection,
): AsyncGenerator<{ connection: Connection; ids: string[] }> {
  const test = rowFilter(filter);
  for await (const connection of connectionsOf(archive, [...selectionOf(filter.ids).keys()])) {
    if (!isFiltered) {
      yield { connection, ids: filter.ids };
      continue;
    }
    const ids: string[] = [];
    try {
      for await (const rows of rowsOf(connection, test)) for (const { row } of rows) ids.push(row.id);
    } catch (error) {
      fail(error);
    }
    if (ids.length > 0) yield { connection, ids };
  }
}
