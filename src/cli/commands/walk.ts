import { type Selection, select } from '../../find/select.js';
import { codedError } from '../../fs/errors.js';
import type { FileMode } from '../../fs/mode.js';
import { base } from '../../path/slash.js';
import { respelled } from '../arguments.js';
import { type Command, InvalidArgumentError, withExamples } from '../commander.js';
import { addDecodeOptions } from '../decoding.js';
import { addExclusionOptions, type Excluding, forEachIncluded } from '../exclusions.js';
import { addListingOptions, detailedLine, type Layout, needsInfo, plainLine, TYPES } from '../listing.js';
import { addPathOptions } from '../locations.js';
import { noMatch, print, warn } from '../output.js';
import { moment, size, texts, whole } from '../values.js';

type Sizes = Pick<Selection, 'minSize' | 'maxSize'>;
type Flags = Excluding &
  Layout &
  Omit<Selection, 'exclude'> & { type?: FileMode[]; name?: string[]; size?: Sizes; ignoreCase?: boolean };

function types(text: string, before: FileMode[] = []): FileMode[] {
  const named = text.split(',').map((word) => TYPES.find(([letter, name]) => word === letter || word === name)?.[2]);
  if (named.includes(undefined)) throw new InvalidArgumentError('Use f, d, l, p, s, b or c');
  return [...before, ...(named as FileMode[])];
}

function sizes(text: string, before: Sizes = {}): Sizes {
  const bytes = size(text.replace(/^[+-]/, ''));
  if (text.startsWith('+')) return { ...before, minSize: bytes + 1 };
  return text.startsWith('-') ? { ...before, maxSize: bytes - 1 } : { minSize: bytes, maxSize: bytes };
}

function permission(text: string): Selection['perm'] {
  const [, sign, bits] = /^([-/]?)0?([0-7]{1,3})$/.exec(text) ?? [];
  if (bits === undefined) throw new InvalidArgumentError('Use octal bits such as 644, -600 or /111');
  return { bits: Number.parseInt(bits, 8), match: sign === '-' ? 'all' : sign === '/' ? 'any' : 'exact' };
}

async function run(paths: string[], flags: Flags): Promise<void> {
  const { type: types, name: names, newer, older, perm, minDepth, maxDepth, follow } = flags;
  const bounds = { ...flags.size, newer, older, perm, minDepth, maxDepth };
  const selection = { ...bounds, types, names, follow, withInfo: needsInfo(flags) };
  let any = false;
  await forEachIncluded(paths, flags, 'archives', async ({ target, exclusions }) => {
    for await (const batch of select(target.fsys, target.name, {
      ...selection,
      ...exclusions,
      rootName: base(target.show(target.name)),
      onError: target.report,
    })) {
      let text = '';
      for (const { path, info } of batch) {
        text +=
          info && selection.withInfo
            ? await detailedLine(target, path, info, flags)
            : plainLine(target.show(path), flags);
      }
      any ||= text !== '';
      await print(text);
    }
  });
  if (!any) noMatch();
}

const FIND_SPELLINGS = new Map([
  ['-name', ['--name']],
  ['-iname', ['--ignore-case', '--name']],
  ['-type', ['--type']],
  ['-mindepth', ['--min-depth']],
  ['-maxdepth', ['--max-depth']],
  ['-print', []],
  ['-print0', ['--null']],
]);
/** The rest of find's language. Some of it would pass for our flags or for a path, and turn the meaning round. */
const FIND_WORD = /^(?:[!(]|-or?|-[a-z]{3,})$/;
/** Alone, some of these are sound as ours, such as `-xtype` for `-x type`. So they get only a note. */
const FIND_TEST = /^-(?:newer|no(?:t|user|group)|i?lname|xtype|xdev|size|perm|follow)$/;

/** Puts our flags in place of find's, on a command line that has nothing else of find's. */
export function respell(args: string[], command: Command): string[] {
  const words: string[] = [];
  const spelled = respelled(args, command, (arg) => {
    if (FIND_SPELLINGS.has(arg) || FIND_WORD.test(arg)) words.push(arg);
    return FIND_SPELLINGS.get(arg);
  });
  if (!words.some((word) => FIND_SPELLINGS.has(word))) {
    for (const word of words.filter((it) => FIND_TEST.test(it))) {
      const own = command.options.find(({ long }) => long === `-${word}`);
      warn(`${word} is read as short flags, and not as find's${own ? `. Ours is ${own.flags}` : ''}`);
    }
    return args;
  }
  const unknown = words.find((word) => !FIND_SPELLINGS.has(word));
  if (unknown) {
    const known = [...FIND_SPELLINGS.keys()].join(', ');
    throw codedError('EINVAL', `walk does not know find's ${unknown}, only ${known}. See ebfs walk --help`);
  }
  if (words.filter((word) => word.endsWith('name')).length > 1) {
    throw codedError('EINVAL', 'walk takes one -name. For names that fit any of several patterns, repeat --name');
  }
  return spelled;
}

export function define(command: Command): void {
  command
    .description('Print every path below each PATH, root first. A root that is a zip or tar is entered.')
    .argument('[path...]', 'a directory, archive or mem:NAME (default: .)')
    .option('-t, --type <letters>', 'only f (files), d (directories), l (links), p, s, b or c', types)
    .option('-n, --name <pattern>', 'only names that fit this shell pattern', texts)
    .option('-i, --ignore-case', 'ignore case in --name and --exclude')
    .option('--size <size>', 'only files of this size: +1M is more, -10k is less', sizes)
    .option('--newer <time>', 'only what changed since this age or date: 30m, 2026-01-31', moment)
    .option('--older <time>', 'only what changed before this age or date', moment)
    .option('--perm <bits>', 'only these permissions: 644 exactly, -600 all of them, /111 any', permission)
    .option('--min-depth <n>', 'nothing shallower than this; the root is 0', whole(0))
    .option('--max-depth <n>', 'nothing deeper than this', whole(0))
    .option('-L, --follow', 'follow links')
    .action(run);
  withExamples(
    addPathOptions(addDecodeOptions(addListingOptions(addExclusionOptions(command)))),
    'ebfs walk captures/',
    "ebfs walk bug.zip --name '*.output' --size +1k",
    "ebfs walk src -maxdepth 2 -type f -name '*.ts' -print0   # as find spells them",
    'ebfs walk . -t f -x node_modules --newer 2h -0 | xargs -0 wc -l',
  );
}
