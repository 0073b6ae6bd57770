import { type Archive, openArchive } from '../../capture/archive.js';
import type { Connection } from '../../capture/connection.js';
import { follow, type Update } from '../../capture/follow.js';
import { messageOf } from '../../fs/errors.js';
import { curlCommand } from '../../inspect/curl.js';
import { pairBatches } from '../../inspect/exchanges/pairs.js';
import { followRequests } from '../../inspect/requests/follow.js';
import { selectionOf } from '../../inspect/requests/ids.js';
import { liveTranscript, type TranscriptOptions, transcript } from '../../inspect/transcript/transcript.js';
import { type Command, Option, withExamples } from '../commander.js';
import { reportDamage } from '../connections.js';
import { checkProto, protoOption } from '../decoding.js';
import { printLive } from '../following.js';
import { addArchiveOptions, openCaptures, type Where } from '../locations.js';
import { fail, noMatch, print, useColor, warn } from '../output.js';
import {
  addSelectionOptions,
  type Selecting,
  type Selection,
  selectedConnections,
  selectionFrom,
} from '../selection.js';

type Flags = Where & Selecting & { full?: boolean; follow?: boolean; curl?: boolean };

/** Reports the damage of each connection as it ends. */
async function* checked(updates: AsyncIterable<Update>): AsyncGenerator<Update> {
  for await (const update of updates) {
    yield update;
    if (update.type === 'close') await reportDamage(update.connection);
  }
}

/** Whether an exchange passes a filter is known only once it is over, so then it is shown as a whole. */
async function* live(
  archive: Archive,
  { filter, isFiltered }: Selection,
  options: TranscriptOptions,
  signal: AbortSignal,
): AsyncGenerator<string> {
  if (!isFiltered) {
    const uids = filter.ids.length > 0 ? [...selectionOf(filter.ids).keys()] : undefined;
    return yield* liveTranscript(checked(follow(archive, { uids, signal, onError: fail })), {
      ...options,
      ids: filter.ids,
    });
  }
  for await (const rows of followRequests(archive, { ...filter, onError: fail }, signal)) {
    const ids = rows.map(({ id }) => id);
    for (const uid of selectionOf(ids).keys()) yield* transcript(await archive.connection(uid), { ...options, ids });
  }
}

async function* curlCommands(connection: Connection, ids: string[]): AsyncGenerator<string> {
  const chosen = selectionOf(ids).get(connection.uid) ?? 'all';
  let any = false;
  for await (const pairs of pairBatches(connection)) {
    for (const pair of pairs.filter(({ index }) => chosen === 'all' || chosen.has(index))) {
      any = true;
      try {
        yield `${await curlCommand(connection, pair)}\n`;
      } catch (error) {
        fail(`curl cannot repeat request ${connection.uid}.${pair.index}: ${messageOf(error)}`);
      }
    }
  }
  if (!any && ids.length > 0) fail(`connection ${connection.uid} holds no request that curl could repeat`);
}

async function run(named: string[], flags: Flags): Promise<void> {
  await checkProto({ proto: flags.proto, decode: true });
  const options = { ...flags.limit, full: flags.full, proto: flags.proto, color: useColor() };
  const fsys = await openCaptures(flags);
  try {
    const archive = openArchive(fsys);
    const selection = await selectionFrom(archive, named, flags);
    if (flags.follow) return await printLive((signal) => live(archive, selection, options, signal));
    let any = false;
    for await (const { connection, ids } of selectedConnections(archive, selection)) {
      any = true;
      try {
        const texts = flags.curl ? curlCommands(connection, ids) : transcript(connection, { ...options, ids });
        for await (const text of texts) await print(text);
      } catch (error) {
        fail(error);
      }
    }
    if (!any && selection.isFiltered) noMatch();
    else if (!any) warn('the archive holds no connections yet');
  } finally {
    await fsys.close();
  }
}

export function define(command: Command): void {
  addSelectionOptions(command)
    .description("Print connections or requests, decoded: > marks the client's lines and < the server's.")
    .option('--full', 'do not cut long bodies and streams, and print ciphertext as hex')
    .option('-f, --follow', 'go on printing traffic as it is recorded')
    .addOption(protoOption())
    .addOption(new Option('--curl', 'print a command that repeats each request').conflicts(['follow', 'full', 'proto']))
    .action(run);
  withExamples(
    addArchiveOptions(command),
    'ebfs show 4.2',
    'ebfs show --failed --since 5m',
    'ebfs show 4.2 --curl',
    'ebfs show --follow',
    'ebfs show -a bug.zip --full | less',
  );
}
