import { type Selection, select } from '../../find/select.js';
import type { FileMode } from '../../fs/mode.js';
import { base } from '../../path/slash.js';
import { type Command, InvalidArgumentError, withExamples } from '../commander.js';
import { addDecodeOptions } from '../decoding.js';
import { type Excluding, forEachIncluded } from '../exclusions.js';
import { addListingOptions, detailedLine, type Layout, needsInfo, plainLine, TYPES } from '../listing.js';
import { addPathOptions } from '../locations.js';
import { noMatch, print } from '../output.js';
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
  const { type: types, name: names, ignoreCase: nocase } = flags;
  const selection = { ...flags, ...flags.size, ...flags.limit, types, names, nocase, withInfo: needsInfo(flags) };
  let any = false;
  await forEachIncluded(paths, flags, 'archives', async (target, exclude) => {
    for await (const batch of select(target.fsys, target.name, {
      ...selection,
      exclude,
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

export function define(command: Command): void {
  command
    .description('Print every path below each PATH, root first. A root that is a zip or tar is entered.')
    .argument('[path...]', 'a directory, archive or mem:NAME (default: .)')
    .option('-t, --type <letters>', 'only f (files), d (directories), l (links), p, s, b or c', types)
    .option('-n, --name <pattern>', 'only names that fit this shell pattern', texts)
    .option('-x, --exclude <pattern>', 'leave out these names or paths, and all below them', texts)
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
    addPathOptions(addDecodeOptions(addListingOptions(command))),
    'ebfs walk captures/',
    "ebfs walk bug.zip --name '*.output' --size +1k",
    'ebfs walk . -t f -x node_modules --newer 2h -0 | xargs -0 wc -l',
  );
}
