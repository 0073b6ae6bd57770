import { excluding, select } from '../../find/select.js';
import { counted } from '../../fs/format.js';
import { ModeDir, ModeSymlink } from '../../fs/mode.js';
import { childPath } from '../../fs/names.js';
import { type Command, Option, withExamples } from '../commander.js';
import { addDecodeOptions } from '../decoding.js';
import { addExclusionOptions, type Excluding, forEachIncluded, type Included } from '../exclusions.js';
import { detailedLine } from '../listing.js';
import { addPathOptions } from '../locations.js';
import { print, safe, useColor } from '../output.js';
import { formatSize, whole } from '../values.js';

type Flags = Excluding & { maxDepth?: number; dirsOnly?: boolean; ignore?: string[]; size?: boolean; json?: boolean };

/** `tree -I` parts its patterns with `|`. One inside brackets or an extglob is no such thing. */
function alternatives(text: string, before: string[] = []): string[] {
  return [...before, ...(text.match(/(?:\\.|\[[^\]]*\]|\([^)]*\)|[^|])+/gs) ?? [])];
}

async function draw({ target, exclusions }: Included, flags: Flags): Promise<void> {
  const { fsys, name, show, report } = target;
  const { filter = () => true } = excluding(name, exclusions);
  const count = { dirs: 0, files: 0 };

  async function branch(dir: string, indent: string, depth: number): Promise<void> {
    if (depth > (flags.maxDepth ?? depth)) return;
    const listed = (await fsys.readDir(dir).catch(report)) ?? [];
    const wanted = flags.dirsOnly ? listed.filter((entry) => entry.isDir()) : listed;
    const items = wanted.map((entry) => ({ path: childPath(dir, entry.name), entry, depth })).filter(filter);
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
  const files = flags.dirsOnly ? '' : `, ${counted(count.files, 'file')}`;
  await print(`\n${counted(count.dirs, 'directory', 'directories')}${files}\n`);
}

async function list({ target, exclusions }: Included, flags: Flags): Promise<void> {
  const types = flags.dirsOnly ? [ModeDir] : undefined;
  const selection = { ...exclusions, maxDepth: flags.maxDepth, types, withInfo: true, onError: target.report };
  for await (const batch of select(target.fsys, target.name, selection)) {
    for (const { path, info } of batch) if (info) await print(await detailedLine(target, path, info, flags));
  }
}

function run(paths: string[], flags: Flags): Promise<void> {
  return forEachIncluded(paths, flags, 'archives', ({ target, exclusions }) => {
    const exclude = [...exclusions.exclude, ...(flags.ignore ?? [])];
    return (flags.json ? list : draw)({ target, exclusions: { ...exclusions, exclude } }, flags);
  });
}

export function define(command: Command): void {
  command
    .description('Draw the tree below each PATH. A root that is a zip or tar is entered.')
    .argument('[path...]', 'a directory, archive or mem:NAME (default: .)')
    .option('-L, --max-depth <n>', 'go no deeper than this', whole(0))
    .option('-d, --dirs-only', 'show only the directories')
    .option('-I, --ignore <patterns>', 'leave out the names that fit one of these, which | separates', alternatives)
    .option('-s, --size', "show the files' sizes as KiB, MiB and so on")
    .addOption(new Option('-h, --human-readable', 'the same').implies({ size: true }))
    .option('--json', 'print one JSON object a line')
    .action(run);
  withExamples(
    addPathOptions(addDecodeOptions(addExclusionOptions(command)), { allFlag: true }),
    'ebfs tree -s bug.zip',
    "ebfs tree -d -L 2 -I 'node_modules|dist'",
  );
}
