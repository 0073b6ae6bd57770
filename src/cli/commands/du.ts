import { excluding } from '../../find/select.js';
import { counted } from '../../fs/format.js';
import { compareNames } from '../../fs/names.js';
import { type Usage, usage } from '../../fs/walk/usage.js';
import { type Command, Option, withExamples } from '../commander.js';
import { addDecodeOptions } from '../decoding.js';
import { addExclusionOptions, type Excluding, forEachIncluded, type Included } from '../exclusions.js';
import { addPathOptions } from '../locations.js';
import { noteSkipped, print, printJson, safe } from '../output.js';
import { formatSize, whole } from '../values.js';

type Flags = Excluding & { by?: 'ext' | 'dir'; maxDepth?: number; human?: boolean; json?: boolean };
type Group = [key: string, sum: Usage];

function row({ bytes, files, dirs }: Usage, label: string, { human }: Flags): string {
  const counts = `${counted(files, 'file').padStart(13)} ${counted(dirs, 'dir').padStart(11)}`;
  return `${(human ? formatSize(bytes) : `${bytes} bytes`).padStart(18)} ${counts}  ${safe(label)}\n`;
}

const largestFirst = ([a, x]: Group, [b, y]: Group): number => y.bytes - x.bytes || compareNames(a, b);

/** Moves each directory of a walk behind those that it holds, as `du` prints them. */
function innerFirst(groups: Group[]): Group[] {
  const done: Group[] = [];
  const open: Group[] = [];
  for (const group of groups) {
    while (open.length > 0 && !group[0].startsWith(`${open.at(-1)?.[0]}/`)) done.push(open.pop() as Group);
    open.push(group);
  }
  return done.concat(open.reverse());
}

async function count({ target, exclusions }: Included, flags: Flags): Promise<void> {
  const { fsys, name, show, report: onError } = target;
  const onSkip = (path: string): void => noteSkipped(show(path));
  const by = flags.by ?? flags.maxDepth;
  const { total, groups } = await usage(fsys, name, { ...excluding(name, exclusions), by, onError, onSkip });
  for (const [key, sum] of flags.by ? [...groups].sort(largestFirst) : innerFirst([...groups])) {
    const group = by === 'ext' ? { path: show(name), ext: key } : { path: show(key) };
    const label = by === 'ext' ? key || '(none)' : group.path;
    await (flags.json ? printJson({ ...group, ...sum }) : print(row(sum, label, flags)));
  }
  await (flags.json ? printJson({ path: show(name), ...total }) : print(row(total, show(name), flags)));
}

export function define(command: Command): void {
  const by = new Option('--by <what>', 'also total by extension, or by item of the root, largest first');
  const depth = new Option('-d, --max-depth <n>', 'also total each directory down to this depth');
  command
    .description('Total the files, directories and bytes below each PATH. Sizes are those of the contents, unpacked.')
    .argument('[path...]', 'a directory, archive or mem:NAME (default: .)')
    .addOption(
      new Option('-s, --summarize', 'print only the totals, which is the default').conflicts(['by', 'maxDepth']),
    )
    .addOption(depth.argParser(whole(0)).conflicts('by'))
    .addOption(by.choices(['ext', 'dir']))
    .addOption(new Option('-h, --human-readable', 'print sizes as KiB, MiB and so on').implies({ human: true }))
    .option('-H, --human', 'the same')
    .option('--json', 'print one JSON object a line')
    .action((paths: string[], flags: Flags) => forEachIncluded(paths, flags, 'archives', (it) => count(it, flags)));
  withExamples(
    addPathOptions(addDecodeOptions(addExclusionOptions(command))),
    'ebfs du -sh captures bug.zip',
    'ebfs du -hd 1 --gitignore',
    'ebfs du -h --by ext node_modules',
  );
}
