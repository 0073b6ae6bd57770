import { prune } from '../../capture/prune.js';
import { codedError } from '../../fs/errors.js';
import { counted } from '../../fs/format.js';
import { joined } from '../../locations/paths.js';
import { type Command, withExamples } from '../commander.js';
import { addArchiveOptions, defaultArchive, openCaptures, type Where } from '../locations.js';
import { fail, flush, print, printJson, safe, warn } from '../output.js';
import { formatSize, moment, size, whole } from '../values.js';

type Flags = Where & { keep?: number; olderThan?: Date; maxSize?: number; dryRun?: boolean; json?: boolean };

async function run(flags: Flags): Promise<void> {
  const { keep, olderThan: before, maxSize: maxBytes, dryRun } = flags;
  if ((keep ?? before ?? maxBytes) === undefined) {
    throw codedError('EINVAL', 'say what to keep, with --keep, --older-than or --max-size');
  }
  const fsys = await openCaptures(flags);
  try {
    const location = (await defaultArchive(flags)) as string;
    if (!dryRun && !('remove' in fsys)) {
      throw codedError(
        'EROFS',
        `${location} is read-only. Copy it to a directory with ebfs cp, or bound a proxy's memory with -s`,
      );
    }
    const removed = await prune(fsys, { keep, before, maxBytes, dryRun, onError: fail });
    for (const { uid, path: name, bytes } of removed) {
      const path = joined(location, name);
      await (flags.json ? printJson({ uid, path, bytes }) : print(`${safe(path)}\n`));
    }
    await flush();
    const total = formatSize(removed.reduce((sum, { bytes }) => sum + bytes, 0));
    warn(`${dryRun ? 'would remove' : 'removed'} ${counted(removed.length, 'connection')}, ${total}`);
  } finally {
    await fsys.close();
  }
}

export function define(command: Command): void {
  command
    .description(
      "Remove finished connections, oldest first, and print their paths. Open ones, and files that are not ebfs's, stay.",
    )
    .option('-s, --keep <count>', 'leave at most this many', whole(0))
    .option('--older-than <time>', 'remove those that ended before this age or date: 7d, 2026-01-31', moment)
    .option('--max-size <size>', 'leave at most this much traffic: 500M', size)
    .option('-n, --dry-run', 'only print what would be removed')
    .option('--json', 'print one JSON object a line')
    .action(run);
  withExamples(
    addArchiveOptions(command),
    'ebfs prune --keep 100',
    'ebfs prune --older-than 7d --max-size 1G --dry-run',
  );
}
