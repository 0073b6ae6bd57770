import { gather } from '../../fs/batch/gather.js';
import { childPath, compareNames } from '../../fs/names.js';
import type { DirEntry, FileInfo } from '../../fs/types.js';
import { type Command, Option, withExamples } from '../commander.js';
import { addDecodeOptions } from '../decoding.js';
import { addListingOptions, detailedLine, type Layout, needsInfo, plainLine } from '../listing.js';
import { addPathOptions, forEachPath, type Target, type Where } from '../locations.js';
import { print, safe } from '../output.js';

type Flags = Where & Layout & { recursive?: boolean; reverse?: boolean; sort?: 'time' | 'size' };

/** What is printed for one directory, or for a file that was named. */
interface Block {
  title?: string;
  text: string;
}

type Sortable = { path: string; info?: FileInfo };
type Item = Sortable & { entry: DirEntry };

interface Listing {
  dir: string;
  items: Item[];
  errors: Error[];
}

const READ_TOGETHER = 64;
const KEYS = { time: (info: FileInfo) => info.modTime.getTime(), size: (info: FileInfo) => info.size };

/** The newest or the largest first, and otherwise by name. */
function sorted<T extends Sortable>(items: T[], { sort, reverse }: Flags): T[] {
  const keyOf = ({ info }: T): number => (sort && info ? KEYS[sort](info) : 0);
  const inOrder = items.toSorted((a, b) => keyOf(b) - keyOf(a) || compareNames(a.path, b.path));
  return reverse ? inOrder.reverse() : inOrder;
}

async function fileBlock(target: Target, flags: Flags): Promise<Block> {
  const { fsys, name, show } = target;
  if (!needsInfo(flags)) return { text: plainLine(show(name), flags) };
  return { text: await detailedLine(target, name, await fsys.lstat(name), flags) };
}

/** What `dir` holds, in the order to print. Listings that are asked for together share their trips to the system. */
async function listing({ fsys }: Target, dir: string, flags: Flags): Promise<Listing> {
  const [{ entries = [], error } = {}] = await gather(fsys, [{ op: 'readDir', name: dir }]);
  const items: Item[] = entries.map((entry) => ({ path: childPath(dir, entry.name), entry }));
  if (!needsInfo(flags) && !flags.sort) return { dir, items: sorted(items, flags), errors: error ? [error] : [] };
  const results = await gather(
    fsys,
    items.map(({ path, entry }) => ({ op: 'lstat', name: path, entry })),
  );
  const described = items.map((item, i) => ({ ...item, info: results[i]?.info })).filter(({ info }) => info);
  const errors = [error, ...results.map((result) => result.error)].filter((it) => it !== undefined);
  return { dir, items: sorted(described, flags), errors };
}

/** `isAlone` is set if no other directory is listed. */
async function dirBlock(target: Target, { dir, items }: Listing, isAlone: boolean, flags: Flags): Promise<Block> {
  const isTitled = !isAlone && !flags.json && !flags.null;
  let text = '';
  for (const { path, entry, info } of items) {
    const label = isTitled || isAlone ? entry.name : target.show(path);
    text += info && needsInfo(flags) ? await detailedLine(target, path, info, flags, label) : plainLine(label, flags);
  }
  return { title: isTitled ? target.show(dir) : undefined, text };
}

/** Gives the listing of each of `dirs`, and under `-R` behind it those of the directories below. */
async function* listings(target: Target, dirs: string[], flags: Flags): AsyncGenerator<Listing> {
  for (let at = 0; at < dirs.length; at += READ_TOGETHER) {
    const some = dirs.slice(at, at + READ_TOGETHER);
    for (const listed of await Promise.all(some.map((dir) => listing(target, dir, flags)))) {
      yield listed;
      const inner = flags.recursive ? listed.items.filter(({ entry }) => entry.isDir()).map(({ path }) => path) : [];
      if (inner.length > 0) yield* listings(target, inner, flags);
    }
  }
}

async function* blocksOf(target: Target, isAlone: boolean, flags: Flags): AsyncGenerator<Block> {
  if (!target.info.isDir()) return yield fileBlock(target, flags);
  for await (const listed of listings(target, [target.name], flags)) {
    listed.errors.forEach(target.report);
    yield dirBlock(target, listed, isAlone, flags);
  }
}

/** Prints blocks, with an empty line on both sides of one that has a title. */
function blockPrinter(): (block: Block) => Promise<void> | undefined {
  let gap = '';
  return ({ title, text }) => {
    const head = title === undefined ? gap : `${gap}${safe(title)}:\n`;
    gap = title === undefined ? '' : '\n';
    return print(head + text);
  };
}

async function run(paths: string[], flags: Flags): Promise<void> {
  const printBlock = blockPrinter();
  const isAlone = paths.length <= 1 && !flags.recursive;
  const sortsPaths = paths.length > 1 && (flags.sort || flags.reverse);
  const held: (Sortable & { blocks: Block[] })[] = [];
  await forEachPath(paths, flags, 'archives', async (target) => {
    const { name, info, show } = target;
    const blocks: Block[] = [];
    if (sortsPaths) held.push({ path: show(name), info, blocks });
    for await (const block of blocksOf(target, isAlone, flags)) {
      if (sortsPaths) blocks.push(block);
      else await printBlock(block);
    }
  });
  const filesFirst = sorted(held, flags).sort((a, b) => Number(a.info?.isDir()) - Number(b.info?.isDir()));
  for (const block of filesFirst.flatMap(({ blocks }) => blocks)) await printBlock(block);
}

export function define(command: Command): void {
  command
    .description('List each PATH, one name a line, hidden ones too. A zip or tar is entered.')
    .argument('[path...]', 'a file, directory, archive or mem:NAME (default: .)')
    .option('-R, --recursive', 'list the directories below too')
    .option('-t', 'sort by time, the newest first')
    .option('-S', 'sort by size, the largest first')
    .option('-r, --reverse', 'reverse the order')
    .addOption(new Option('-h, --human-readable', 'with -l: print sizes as KiB, MiB and so on').conflicts('json'))
    .option('-1', 'one name a line, which is the default')
    .addOption(new Option('-A').hideHelp())
    .action(run);
  // The last of the two wins.
  command.on('option:t', () => command.setOptionValue('sort', 'time'));
  command.on('option:S', () => command.setOptionValue('sort', 'size'));
  withExamples(
    addPathOptions(addDecodeOptions(addListingOptions(command)), { allFlag: true }),
    'ebfs ls bug.zip',
    'ebfs ls -lhtr bug.zip/conn-000000',
  );
}
