import fs from 'node:fs';
import { dirFS, findSync, mapFS, select } from 'ebfs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { output, shell } from '../support/cli.js';
import { collect, onDisk, SEED, tempDir, trees } from '../support/trees.js';

const NAMES = ['a', 'a', 'b', 'b', 'ab', 'A', 'a.log', '.a', '...', 'a b', 'a ', '#a', '!a', '[a]', '*', 'a\\b', 'é'];
// `a**/b` is left out: for that one, git does not do what its manual says.
const ELEMENTS = String.raw`a a b b * * ** ** ab a* *b ?? *.log .* [ab] [!a] [^a] [a-b]* [[:upper:]] \#a \!a \[a] \* a\\b é [a`;

const element = fc.constantFrom(...ELEMENTS.split(' '), 'a b', 'a\\ ', 'a ');
const rule = fc
  .tuple(
    fc.constantFrom('', '', '', '!', '!', '/', '!/', '#'),
    fc.oneof(
      element,
      element,
      fc.array(element, { minLength: 2, maxLength: 3 }).map((parts) => parts.join('/')),
    ),
    fc.constantFrom('', '', '', '/'),
  )
  .map((parts) => parts.join(''));
const ignoreFile = fc.array(rule, { minLength: 1, maxLength: 5 }).map((rules) => `${rules.join('\n')}\n`);

/** A tree with ignore files in its root and in some of its directories. */
const projects = fc
  .tuple(trees(NAMES, ['a', '.']), fc.array(ignoreFile, { minLength: 6, maxLength: 6 }))
  .map(([files, texts]) => {
    const dirs = new Set(['', ...Object.keys(files).map((path) => path.replace(/[^/]*$/, ''))]);
    const ignoreFiles = [...dirs].slice(0, texts.length).map((dir, i) => [`${dir}.gitignore`, texts[i]]);
    return { ...files, ...Object.fromEntries(ignoreFiles) };
  });

/** Gives the function that lists what git would add in a directory. No settings of this user count. */
async function git() {
  const home = tempDir();
  const env = { HOME: home, XDG_CONFIG_HOME: home, GIT_CONFIG_NOSYSTEM: '1' };
  await output('git', ['init', '-q', home], { env });
  return async (top, dir = '.') => {
    fs.cpSync(`${home}/.git`, `${top}/.git`, { recursive: true });
    const listed = await output('git', ['ls-files', '-z', '--others', '--exclude-standard'], {
      cwd: `${top}/${dir}`,
      env,
    });
    return listed.split('\0').slice(0, -1).sort();
  };
}

test('find and select leave out what git does, on random trees', async () => {
  const notIgnored = await git();
  const property = fc.asyncProperty(projects, async (files) => {
    const top = onDisk(files);
    const expected = await notIgnored(top);
    const items = (await collect(select(dirFS(top), '.', { gitignore: true }))).flat();
    expect(items.flatMap(({ path, entry }) => (entry.isDir() ? [] : path)).sort()).toEqual(expected);
    const fsys = mapFS(files);
    const found = findSync(fsys, '**', { gitignore: true, dot: true });
    expect(found.filter((path) => !fsys.lstatSync(path).isDir()).sort()).toEqual(expected);
  });
  await fc.assert(property, { seed: SEED, numRuns: 600 });
});

test('so does ebfs walk, from a directory inside the work tree', async () => {
  const notIgnored = await git();
  for (const files of fc.sample(projects, { seed: SEED + 1, numRuns: 60 })) {
    const top = onDisk(files);
    const dir = Object.keys(files)[0].replace(/[^/]*$/, '.');
    const expected = await notIgnored(top, dir);
    const { lines } = await shell(`${top}/${dir}`).ebfs('walk', '--gitignore', '-t', 'f,l');
    expect(lines.sort()).toEqual(expected);
  }
});
