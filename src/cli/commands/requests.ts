import { type Archive, openArchive } from '../../capture/archive.js';
import { followRequests } from '../../inspect/requests/follow.js';
import { requestBatches } from '../../inspect/requests/requests.js';
import type { RequestRow } from '../../inspect/requests/rows.js';
import { type Command, withExamples } from '../commander.js';
import { printLive } from '../following.js';
import { addArchiveOptions, openCaptures, type Where } from '../locations.js';
import { fail, flush, noMatch, print, safeJson, warn } from '../output.js';
import { RequestTable } from '../request-table.js';
import { addSelectionOptions, type Selecting, type Selection, selectionFrom } from '../selection.js';

type Flags = Where & Selecting & { json?: boolean; follow?: boolean };

/** The first rows are gathered, so that the columns start out wide enough. */
const FIRST_ROWS = 200;

function layoutOf({ json }: Flags): (rows: RequestRow[]) => string {
  const table = new RequestTable();
  return json
    ? (rows) => rows.map((row) => `${safeJson(JSON.stringify(row))}\n`).join('')
    : (rows) => table.lines(rows);
}

async function list(archive: Archive, { filter, isFiltered }: Selection, flags: Flags): Promise<void> {
  const layout = layoutOf(flags);
  const held: RequestRow[] = [];
  let any = false;
  let connections = 0;
  for await (const batch of requestBatches(archive, { ...filter, onError: fail }, () => connections++)) {
    for (const { row } of batch) held.push(row);
    if (held.length < FIRST_ROWS && !any) continue;
    await (print(layout(held.splice(0))) ?? (any ? undefined : flush()));
    any = true;
  }
  if (held.length > 0) await print(layout(held));
  else if (!any && isFiltered) noMatch();
  else if (!any)
    warn(
      connections === 0
        ? 'the archive holds no connections yet'
        : 'no request was decoded. ebfs show tells what the connections hold',
    );
}

async function run(named: string[], flags: Flags): Promise<void> {
  const fsys = await openCaptures(flags);
  try {
    const archive = openArchive(fsys);
    const selection = await selectionFrom(archive, named, flags);
    if (!flags.follow) return await list(archive, selection, flags);
    const layout = layoutOf(flags);
    await printLive(async function* (signal) {
      for await (const rows of followRequests(archive, { ...selection.filter, onError: fail }, signal))
        yield layout(rows);
    });
  } finally {
    await fsys.close();
  }
}

export function define(command: Command): void {
  addSelectionOptions(command)
    .description('List the requests of HTTP, gRPC, Redis and PostgreSQL, one a row, in order of time.')
    .option('-f, --follow', 'go on listing requests as they are answered')
    .option('--json', 'print one JSON object a line')
    .action(run);
  withExamples(
    addArchiveOptions(command),
    'ebfs requests --failed',
    "ebfs requests --method POST --url '/api/*' --since 10m",
    'ebfs requests --follow --protocol postgres',
  );
}
