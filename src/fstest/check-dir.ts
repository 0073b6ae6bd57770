import type { AnyFile } from '../fs/internal/port.js';
import { attempt, type Steps, wait } from '../fs/internal/steps.js';
import { childPath, compareNames } from '../fs/names.js';
import type { DirEntry } from '../fs/types.js';
import { escapePattern, match } from '../path/match.js';
import { type Check, compare, entrySummary, must, withFile } from './check.js';

const inOrder = (names: string[]): boolean =>
  names.every((name, i) => i === 0 || compareNames(names[i - 1] as string, name) <= 0);

function compareListings(check: Check, dir: string, what: string, listing: DirEntry[], reference: DirEntry[]): void {
  const left = new Map(reference.map((entry) => [entry.name, entry]));
  for (const entry of listing) {
    const known = left.get(entry.name);
    if (known) compare(check, dir, [what, entrySummary(entry)], ['readDir(-1)', entrySummary(known)]);
    else check.fault(dir, `${what} lists ${JSON.stringify(entry.name)} twice, or though readDir(-1) does not`);
    left.delete(entry.name);
  }
  for (const name of left.keys()) check.fault(dir, `${what} leaves out ${JSON.stringify(name)}`);
}

function* listWhole(check: Check, dir: string, file: AnyFile): Steps<DirEntry[] | undefined> {
  if (!file.readDir) return void check.fault(dir, 'the open directory has no readDir');
  const entries = yield* must(check, dir, 'readDir(-1)', () => file.readDir?.(-1));
  for (const count of [-1, 1]) {
    const more = yield* must(check, dir, `readDir(${count}) at the end`, () => file.readDir?.(count));
    if (more?.length) check.fault(dir, `readDir(${count}) at the end gives ${more.length} entries, not []`);
  }
  return entries && [...entries];
}

function* listInPages(check: Check, dir: string, file: AnyFile, expected: number): Steps<DirEntry[]> {
  const entries: DirEntry[] = [];
  while (entries.length <= expected) {
    const count = entries.length === 0 ? 1 : 2;
    const page = yield* must(check, dir, `readDir(${count})`, () => file.readDir?.(count));
    if (!page?.length) break;
    if (page.length > count) check.fault(dir, `readDir(${count}) gives ${page.length} entries`);
    for (const entry of page) entries.push(entry);
  }
  return entries;
}

function* checkGlob(check: Check, dir: string, entries: DirEntry[]): Steps<void> {
  const { glob } = check.port;
  if (!glob) return;
  const prefix = dir === '.' ? '' : `${escapePattern(dir)}/`;
  if (yield* attempt(() => wait(glob(`${prefix}nonexistent/[]`)))) check.fault(dir, 'glob accepts a malformed pattern');
  const letter = [...(entries.at(-1)?.name ?? 'a')].at(-1) as string;
  for (const pattern of ['*', `*[\\${letter}]*`, '?*?']) {
    const found = yield* must(check, dir, `glob ${pattern}`, () => glob(prefix + pattern));
    const wanted = entries.filter(({ name }) => match(pattern, name)).map(({ name }) => childPath(dir, name));
    const listed = JSON.stringify(wanted.sort(compareNames));
    if (found) compare(check, dir, [`glob ${prefix}${pattern}`, JSON.stringify(found)], ['the listing', listed]);
  }
}

/** Checks that every way to list `dir` agrees. Gives the entries whose names can be used. */
export function* checkListing(check: Check, dir: string): Steps<DirEntry[]> {
  const entries = yield* withFile(check, dir, (file) => listWhole(check, dir, file));
  if (!entries) return [];
  const paged = yield* withFile(check, dir, (file) => listInPages(check, dir, file, entries.length));
  if (paged) compareListings(check, dir, 'readDir in pages', paged, entries);

  const { readDir } = check.port;
  const direct = readDir && (yield* must(check, dir, "the file system's readDir", () => readDir(dir)));
  if (direct) {
    compareListings(check, dir, "the file system's readDir", direct, entries);
    const names = direct.map((entry) => entry.name);
    if (!inOrder(names)) {
      check.fault(dir, `readDir is not sorted by UTF-8 bytes: ${JSON.stringify(names.slice(0, 20))}`);
    }
  }
  yield* checkGlob(check, dir, entries);

  const seen = new Set<string>();
  return entries.filter(({ name }) => {
    const usable = !['', '.', '..'].includes(name) && !name.includes('/') && !seen.has(name);
    if (!usable) check.fault(dir, `lists the name ${JSON.stringify(name)}, which is invalid or there twice`);
    seen.add(name);
    return usable;
  });
}
