import type { Connection } from '../../capture/connection.js';
import { fitsPieces } from '../../content/wildcards.js';
import { expandBraces } from '../../find/braces.js';
import { codedError } from '../../fs/errors.js';
import { splitTarget } from '../../protocols/http1/head.js';
import { PROTOCOLS } from '../../protocols/table.js';
import { hostMatcher } from '../hosts.js';
import { type Id, selectionOf } from './ids.js';
import type { RequestRow } from './rows.js';

/** What requests may be narrowed to. One must meet every condition that is given, and any item of a list. */
export interface RequestFilter {
  /** Connections by their numbers, and exchanges as `'4.2'`. */
  ids?: readonly Id[];
  /** Shell patterns for the host of the URL, with or without the port. For all else, and through `ebfs proxy`, the server. */
  hosts?: readonly string[];
  /** Such as `404`, `5xx`, `NOT_FOUND`, `ok` or `42P01`, in any case. */
  statuses?: readonly (string | number)[];
  methods?: readonly string[];
  /** Text in the target. With a `*` or braces, a pattern for all of it or of a URL's path, with or without the query. */
  urls?: readonly string[];
  /** `http` stands for both its versions. */
  protocols?: readonly string[];
  /** Only those that failed, or with `false` only the others. */
  failed?: boolean;
  /** Bounds on the time of the request. */
  since?: Date;
  until?: Date;
}

export const FILTER_FIELDS = ['ids', 'hosts', 'statuses', 'methods', 'urls', 'protocols', 'failed', 'since', 'until'];

type Test = (row: RequestRow, connection: Pick<Connection, 'server' | 'mode'>) => boolean;

/** A compiled filter. */
export interface RowFilter {
  /** Tells from its log alone whether a connection is worth reading. */
  mayHold(connection: Connection): boolean;
  fits: Test;
}

function targetTest(pattern: string): (target: string) => boolean {
  const forms = expandBraces(pattern, {});
  if (!pattern.includes('*') && forms.length === 1) return (target) => target.includes(pattern);
  const patterns = forms.map((form) => form.split(/\*+/));
  return (target) => {
    const path = splitTarget(target)?.path;
    const texts = path ? [target, path].flatMap((text) => [text, text.replace(/\?.*/s, '')]) : [target];
    return texts.some((text) => patterns.some((pieces) => fitsPieces(text, pieces)));
  };
}

function statusTest(statuses: readonly (string | number)[]): Test {
  const words = statuses.map((status) => String(status).toUpperCase());
  const codes = new RegExp(
    `^(?:${words
      .filter((word) => /^\d[\dX]{2}$/.test(word))
      .join('|')
      .replaceAll('X', '.')})$`,
  );
  return ({ status }) =>
    typeof status === 'number' ? codes.test(String(status)) : words.includes(status?.toUpperCase() ?? ' ');
}

function protocolTest(protocols: readonly string[]): Test {
  const known = PROTOCOLS.flatMap(({ names }) => names).sort();
  const wanted = protocols.flatMap((typed) => {
    const name = typed.toLowerCase();
    const found = known.filter((it) => it === name || it.startsWith(`${name}/`));
    if (found.length === 0) throw codedError('EINVAL', `there is no protocol ${typed}. Use ${known.join(', ')}`);
    return found;
  });
  return ({ protocol }) => wanted.includes(protocol);
}

function hostTest(hosts: readonly string[]): Test {
  const isHost = hostMatcher(hosts);
  return ({ target }, { server, mode }) => {
    const authority = splitTarget(target)?.authority;
    // One connection to the HTTP proxy may carry requests to many servers.
    return (
      (authority !== undefined && isHost(authority)) || ((authority === undefined || mode !== 'http') && isHost(server))
    );
  };
}

export function rowFilter({
  ids,
  hosts,
  statuses,
  methods,
  urls,
  protocols,
  failed,
  since,
  until,
}: RequestFilter): RowFilter {
  const tests: Test[] = [];
  const selection = ids?.length ? selectionOf(ids) : undefined;
  if (selection) {
    tests.push(({ uid, index }) => {
      const chosen = selection.get(uid);
      return chosen === 'all' || chosen?.has(index) === true;
    });
  }
  if (hosts?.length) tests.push(hostTest(hosts));
  if (statuses?.length) tests.push(statusTest(statuses));
  if (protocols?.length) tests.push(protocolTest(protocols));
  const names = methods?.map((method) => method.toUpperCase()) ?? [];
  if (names.length > 0) tests.push(({ method }) => names.includes(method.toUpperCase()));
  const targets = urls?.map(targetTest) ?? [];
  if (targets.length > 0) tests.push(({ target }) => targets.some((fits) => fits(target)));
  if (failed !== undefined) tests.push((row) => row.failed === failed);
  if (since) tests.push(({ time }) => time >= since);
  if (until) tests.push(({ time }) => time <= until);
  return {
    mayHold: ({ uid, time, endTime }) =>
      selection?.has(uid) !== false && !(until && time > until) && !(since && endTime && endTime < since),
    fits: (row, connection) => tests.every((test) => test(row, connection)),
  };
}
