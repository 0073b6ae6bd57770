import { type Archive, openArchive } from '../../capture/archive.js';
import type { Connection } from '../../capture/connection.js';
import type { Segment } from '../../capture/segments.js';
import { codedError } from '../../fs/errors.js';
import { formatLocalTime } from '../../fs/format.js';
import { type Command, InvalidArgumentError, Option, withExamples } from '../commander.js';
import { connectionsOf, reportDamage, soleConnection } from '../connections.js';
import { addArchiveOptions, openCaptures, type Where } from '../locations.js';
import { fail, noMatch, print, printBytes, printJson, safe, warn } from '../output.js';
import { many, moment, texts, uid } from '../values.js';

type Range = [first: number, last: number];
type Flags = Where & {
  uid?: string;
  print?: Range[];
  long?: boolean;
  json?: boolean;
  host?: string[];
  status?: string[];
  since?: Date;
  until?: Date;
};

/** The decoders load only when a listing needs them. */
const summaries = () => import('../../inspect/summary.js');
const column = (value: number): string => ` ${String(value).padStart(9)}`;
const rowStart = (number: number, time: Date): string => `${String(number).padStart(8)}  ${formatLocalTime(time)}`;

function range(text: string): Range {
  const [, first, last = first] = /^(\d{1,15})(?:-(\d{1,15}))?$/.exec(text) ?? [];
  if (Number(first) <= Number(last)) return [Number(first), Number(last)];
  throw new InvalidArgumentError('Use a segment number, or a rising range such as 0-4');
}

function status(text: string): string {
  if (/^(?:open|closed|interrupted|[1-9][\dx]{2})$/i.test(text)) return text.toLowerCase();
  throw new InvalidArgumentError('Use open, closed, interrupted, or an HTTP status such as 404 or 5xx');
}

function fieldsOf(connection: Connection): object {
  const {
    uid,
    time,
    endTime,
    status,
    segmentCount: segments,
    bytes,
    mode,
    client,
    server,
    reason,
    error,
    truncated,
  } = connection;
  return { uid, time, endTime, status, segments, bytes, mode, client, server, reason, error, truncated };
}

async function summaryOf(connection: Connection): Promise<string> {
  const summary = (await (await summaries()).summarize(connection).catch(fail)) ?? '';
  return [summary, connection.error && `(${connection.error})`, connection.truncated && '(truncated)']
    .filter(Boolean)
    .join(' ');
}

async function listConnections(archive: Archive, flags: Flags): Promise<void> {
  const { host: hosts, status: statuses, since, until, long, json } = flags;
  const wanted =
    (hosts ?? statuses ?? since ?? until) && (await summaries()).connectionFilter({ hosts, statuses, since, until });
  let any = false;
  if (!json) await print('     UID  TIMESTAMP\n');
  for await (const connection of connectionsOf(archive, [], flags.long === true)) {
    if (wanted && !(await wanted(connection).catch(fail))) continue;
    any = true;
    const { uid, time, segmentCount, bytes, status, client, server } = connection;
    const summary = long ? await summaryOf(connection) : undefined;
    const last = long
      ? safe(`${status.padEnd(11)}  ${client || '?'} -> ${server || '?'}  ${summary}`.trimEnd())
      : status;
    await (json
      ? printJson({ ...fieldsOf(connection), summary })
      : print(`${rowStart(uid, time)}${column(segmentCount)} segments${column(bytes)} bytes     ${last}\n`));
  }
  if (wanted && !any) noMatch();
}

async function listSegments(
  connection: Connection,
  segments: readonly Segment[],
  { long, json }: Flags,
): Promise<void> {
  if (json) {
    for (const { number, kind, time, size, path, gap } of segments) {
      await printJson({ uid: connection.uid, number, kind, time, bytes: size, path, gap });
    }
    return;
  }
  const fields = {
    'Data stack UID': connection.uid,
    'Stack timestamp': formatLocalTime(connection.time),
    'Number of data segments': `${segments.length} segments`,
    'Total length': `${segments.reduce((sum, { size }) => sum + size, 0)} bytes`,
    'Connection status': connection.status,
    ...(long && { Client: connection.client, Server: connection.server, Summary: await summaryOf(connection) }),
  };
  for (const [name, value] of Object.entries(fields)) await print(`${`${name}:`.padEnd(26)}${safe(String(value))}\n`);
  await print('\n       #  TIMESTAMP\n');
  for (const { number, time, size, kind, gap } of segments) {
    const missing = gap ? `, behind ${gap} missing bytes` : '';
    await print(`${rowStart(number, time)}${column(size)} bytes     ${kind.replace('-', ' ')}${missing}\n`);
  }
}

async function printSegments(connection: Connection, segments: readonly Segment[], ranges: Range[]): Promise<void> {
  const chosen = ranges.flatMap(([first, last]) => {
    const found = segments.filter(({ number }) => number >= first && number <= last);
    if (found.length > last - first) return found;
    const has = segments.length === 0 ? 'It has none' : `Its last is ${segments.at(-1)?.number}`;
    const gap = found.findIndex(({ number }, i) => number !== first + i);
    throw codedError(
      'ENOENT',
      `connection ${connection.uid} has no segment ${first + (gap < 0 ? found.length : gap)}. ${has}`,
    );
  });
  for (const segment of chosen) await printBytes(connection.read(segment));
}

async function run(named: string | undefined, flags: Flags): Promise<void> {
  const listsAll = named === undefined && flags.uid === undefined;
  if (!listsAll && (flags.host ?? flags.status ?? flags.since ?? flags.until)) {
    throw codedError('EINVAL', 'the filters are for the list of connections, and not for one of them');
  }
  if (flags.print && listsAll) {
    throw codedError('EINVAL', '-p needs -u to name the connection, as in -u0 -p0-1');
  }
  const fsys = await openCaptures(flags);
  try {
    if (listsAll) return await listConnections(openArchive(fsys), flags);
    const connection = await soleConnection(openArchive(fsys), [named, flags.uid]);
    const segments = await connection.segments();
    await reportDamage(connection);
    if (connection.truncated) warn(`connection ${connection.uid} is truncated: more traffic passed than was recorded`);
    await (flags.print ? printSegments(connection, segments, flags.print) : listSegments(connection, segments, flags));
  } finally {
    await fsys.close();
  }
}

export function define(command: Command): void {
  command
    .description("List the connections, or one connection's segments, or print their bytes.")
    .argument('[uid]', "list this connection's segments: its number, or last", uid)
    .addOption(new Option('-q').hideHelp())
    .addOption(
      new Option('-u, --uid <uid>', 'the same, as an option')
        .argParser(uid)
        .conflicts(['host', 'status', 'since', 'until']),
    )
    .addOption(
      new Option('-p, --print <n|a-b>', 'print the bytes of these segments; may be repeated')
        .argParser(many(range))
        .conflicts('json'),
    )
    .option('-l, --long', 'add the addresses and a summary')
    .option('--host <pattern>', 'only connections to hosts that fit', texts)
    .option(
      '--status <status>',
      'only open, closed or interrupted ones, or those with a response such as 404 or 5xx',
      many(status),
    )
    .option('--since <time>', 'only those that opened since this age or date: 10m, 2026-01-31', moment)
    .option('--until <time>', 'only those that opened before this age or date', moment)
    .option('--json', 'print one JSON object a line')
    .action(run);
  withExamples(
    addArchiveOptions(command),
    'ebfs query -l --status 5xx --since 10m',
    'ebfs -q -u0',
    'ebfs -q -u0 -p0-1 -a bug.zip',
  );
}
