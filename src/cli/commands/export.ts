import { openArchive } from '../../capture/archive.js';
import { FILE_MODE } from '../../capture/format.js';
import { toHar } from '../../formats/har/write.js';
import { toPcapng } from '../../formats/pcapng.js';
import { codedError } from '../../fs/errors.js';
import { type Command, Option, withExamples } from '../commander.js';
import { connectionOf, connectionsOf } from '../connections.js';
import { addArchiveOptions, openCaptures, type Where } from '../locations.js';
import { fail, onTerminal, safeJson, warn } from '../output.js';
import { many, uid } from '../values.js';
import { writeOut } from '../write-out.js';

type Flags = Where & { format?: string; output?: string; uid?: number[]; keepSecrets?: boolean };

async function run(flags: Flags): Promise<void> {
  const { output = '-', keepSecrets } = flags;
  const format = flags.format ?? /\.(har|pcapng)$/.exec(output)?.[1];
  if (!format) throw codedError('EINVAL', 'the format is missing. Use --format har or --format pcapng');
  if (format === 'pcapng' && output === '-' && onTerminal()) {
    throw codedError('EINVAL', 'pcapng is binary. Name a file with -o');
  }
  const fsys = await openCaptures(flags);
  try {
    const archive = openArchive(fsys);
    for (const one of flags.uid ?? []) await connectionOf(archive, one);
    const options = { ...flags.limit, keepSecrets, onError: fail };
    const connections = connectionsOf(archive, flags.uid);
    async function* har(): AsyncGenerator<string> {
      let any = false;
      for await (const piece of toHar(connections, options)) {
        any ||= piece.startsWith('\n{"startedDateTime"');
        yield output === '-' ? safeJson(piece) : piece;
      }
      if (!any) warn('there is no HTTP to export. HTTPS is readable only if it was recorded with --intercept');
    }
    await writeOut(output, format === 'har' ? har() : toPcapng(connections, options), FILE_MODE);
  } finally {
    await fsys.close();
  }
}

export function define(command: Command): void {
  command
    .description("Write captures as HAR, for browsers' tools, or as pcapng, for Wireshark.")
    .addOption(new Option('--format <format>', 'the default goes by the name of the file').choices(['har', 'pcapng']))
    .option('-o, --output <file>', 'the file to write (default: the standard output)')
    .option('-u, --uid <uid>', 'only this connection; may be repeated', many(uid))
    .option('--keep-secrets', 'do not mask credentials and cookies in HAR; pcapng always holds every byte')
    .action(run);
  withExamples(
    addArchiveOptions(command),
    'ebfs export --format har -o session.har',
    'ebfs export --format pcapng -u3 -u4 -o two.pcapng',
  );
}
