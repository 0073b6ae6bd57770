import { excluding, select } from '../../find/select.js';
import { counted } from '../../fs/format.js';
import { ModeSymlink } from '../../fs/mode.js';
import { childPath } from '../../fs/names.js';
import { type Command, withExamples } from '../commander.js';
import { addDecodeOptions } from '../decoding.js';
import { forEachIncluded } from '../exclusions.js';
import { detailedLine } from '../listing.js';
import { addPathOptions, type Target, type Where } from '../locations.js';
import { print, safe, useColor } from '../output.js';
import { formatSize, texts, whole } from '../values.js';

type Flags = Where & { maxDepth?: number; exclude?: string[]; size?: boolean; json?: boolean };

async function draw(target: Target, exclude: string[], flags: Flags): Promise<void> {
  const { fsys, name, show, report } = target;
  const { filter = () => true } = excluding(name, { ...flags.limit, exclude });
  const count = { dirs: 0, files: 0 };

  async function branch(dir: string, indent: string, depth: number): Promise<void> {
    if (depth > (flags.maxDepth ?? depth)) return;
    const listed = (await fsys.readDir(dir).catch(report)) ?? [];
    const items = listed.map((entry) => ({ path: childPath(dir, entry.name), entry, depth })).filter(filter);
    for (const [i, { path, entry }] of items.entries()) {
      const last = i === items.length - 1;
      let label = entry.isDir() && useColor() ? `\x1b[1;34m${safe(entry.name)}\x1b[0m` : safe(entry.name);
      if (entry.type === ModeSymlink) label += ` -> ${safe(await fsys.readLink(path))}`;
      else if (flags.size && entry.type === 0) label += `  (${formatSize((await entry.info()).size)})`;
      await print(`${indent}${last ? '└──' : '├──'} ${label}\n`);
      count[entry.isDir() ? 'dirs' : 'files']++;
      if (entry.isDir()) await branch(path, indent + (last ? '    ' : '│   '), depth + 1);
    }
  }

  await print(`${safe(show(name))}\n`);
  if (target.info.isDir()) await branch(name, '', 1);
  else count.files++;
  await print(`\n${counted(count.dirs, 'directory', 'directories')}, ${counted(count.files, 'file')}\n`);
}

async function list(target: Target, exclude: string[], flags: Flags): Promise<void> {
  const selection = { ...flags.limit, maxDepth: flags.maxDepth, exclude, withInfo: true, onError: target.report };
  for await (const batch of select(target.fsys, target.name, selection)) {
    for (const { path, info } of batch) if (info) await print(await detailedLine(target, path, info, flags));
  }
}

export function define(command: Command): void {
  command
    .description('Draw the tree below each PATH. A root that is a zip or tar is entered.')
    .argument('[path...]', 'a directory, archive or mem:NAME (default: .)')
    .option('-L, --max-depth <n>', 'go no deeper than this', whole(0))
    .option('-x, --exclude <pattern>', 'leave out these names or paths, and all below them', texts)
    .option('-s, --size', "show the files' sizes")
    .option('--json', 'print one JSON object a line')
    .action((paths: string[], flags: Flags) =>
      forEachIncluded(paths, flags, 'archives', (target, exclude) =>
        (flags.json ? list : draw)(target, exclude, flags),
      ),
    );
  withExamples(
    addPathOptions(addDecodeOptions(command), { allFlag: true }),
    'ebfs tree -s bug.zip',
    'ebfs tree -L 2 -x node_modules',
  );
}
