import { openArchive } from '../../capture/archive.js';
import type { Connection } from '../../capture/connection.js';
import { FILE_MODE } from '../../capture/format.js';
import { toHar } from '../../formats/har/write.js';
import { toPcapng } from '../../formats/pcap/write.js';
import { codedError } from '../../fs/errors.js';
import { type Command, Option, withExamples } from '../commander.js';
import { addArchiveOptions, openCaptures, type Where } from '../locations.js';
import { fail, noMatch, onTerminal, safeJson, warn } from '../output.js';
import { addSelectionOptions, type Selecting, selectedConnections, selectionFrom } from '../selection.js';
import { writeOut } from '../write-out.js';

type Flags = Where & Selecting & { format?: string; output?: string; keepSecrets?: boolean };

async function run(named: string[], flags: Flags): Promise<void> {
  const { output = '-', keepSecrets } = flags;
  const format = flags.format ?? /\.(har|pcapng)$/.exec(output)?.[1];
  if (!format) throw codedError('EINVAL', 'the format is missing. Use --format har or --format pcapng');
  if (format === 'pcapng' && output === '-' && onTerminal()) {
    throw codedError('EINVAL', 'pcapng is binary. Name a file with -o');
  }
  const fsys = await openCaptures(flags);
  try {
    const archive = openArchive(fsys);
    const selection = await selectionFrom(archive, named, flags);
    const { filter, isFiltered } = selection;
    const isNarrowed = isFiltered || filter.ids.length > 0;
    const options = { ...flags.limit, keepSecrets, filter: isNarrowed ? filter : undefined, onError: fail };
    let anyConnection = false;
    async function* connections(): AsyncGenerator<Connection> {
      for await (const { connection } of selectedConnections(archive, selection)) {
        anyConnection = true;
        yield connection;
      }
    }
    async function* har(): AsyncGenerator<string> {
      let any = false;
      for await (const piece of toHar(connections(), options)) {
        any ||= piece.startsWith('\n{"startedDateTime"');
        yield output === '-' ? safeJson(piece) : piece;
      }
      if (!any && (anyConnection || !isFiltered))
        warn('there is no HTTP to export. HTTPS is readable only if it was recorded with --intercept');
    }
    await writeOut(output, format === 'har' ? har() : toPcapng(connections(), options), FILE_MODE);
    if (isFiltered && !anyConnection) {
      warn('no request passes the filters');
      noMatch();
    }
  } finally {
    await fsys.close();
  }
}

export function define(command: Command): void {
  addSelectionOptions(command)
    .description("Write requests as HAR, for browsers' tools, or their whole connections as pcapng, for Wireshark.")
    .addOption(new Option('--format <format>', 'the default goes by the name of the file').choices(['har', 'pcapng']))
    .option('-o, --output <file>', 'the file to write (default: the standard output)')
    .option('--keep-secrets', 'do not mask credentials and cookies in HAR; pcapng always holds every byte')
    .action(run);
  withExamples(
    addArchiveOptions(command),
    'ebfs export --format har -o session.har',
    'ebfs export --failed -o failed.har',
    'ebfs export 3 4 -o two.pcapng',
  );
}
