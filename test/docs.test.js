import fs from 'node:fs';
import { dirname } from 'node:path';
import { dirFS, findSync } from 'ebfs';
import { expect, test } from 'vitest';
import { ENTRIES } from '../scripts/build/project.js';
import { output, ROOT, run, shell } from './support/cli.js';
import { tempDir } from './support/trees.js';

const read = (name) => fs.readFileSync(ROOT + name, 'utf8');
const PAGES = findSync(dirFS(ROOT), ['README.md', 'docs/**/*.md']);

/** A user's project that has the package, a capture and its zip. */
function project(sources) {
  const cwd = tempDir();
  fs.mkdirSync(`${cwd}/node_modules`);
  fs.symlinkSync(ROOT, `${cwd}/node_modules/ebfs`);
  for (const name of ['@types', 'vitest', 'fdir']) {
    fs.symlinkSync(`${ROOT}node_modules/${name}`, `${cwd}/node_modules/${name}`);
  }
  for (const [from, to] of [
    ['format-1', 'captures'],
    ['berries.zip', 'bug.zip'],
    ['berries.zip', 'fixtures/berries.zip'],
  ]) {
    fs.cpSync(`${ROOT}fixtures/${from}`, `${cwd}/${to}`, { recursive: true });
  }
  for (const [name, text] of Object.entries({ ...sources, 'package.json': '{"type":"module"}' })) {
    fs.writeFileSync(`${cwd}/${name}`, text);
  }
  const flags = [
    '--strict',
    '--noImplicitReturns',
    '--skipLibCheck',
    '--module',
    'nodenext',
    '--target',
    'es2022',
    '--lib',
    'esnext',
    '--types',
    'node',
  ];
  return { cwd, compile: () => output(`${ROOT}node_modules/.bin/tsc`, [...flags, ...Object.keys(sources)], { cwd }) };
}

test('the examples compile, run, and print what their comments say', { tags: 'long' }, async () => {
  const examples = PAGES.flatMap((page) => [...read(page).matchAll(/^```ts\n(.*?)^```/gms)].map((found) => found[1]));
  const nameOf = (text, i) => `example${i}${text.includes("'vitest'") ? '.test' : ''}`;
  const { cwd, compile } = project(Object.fromEntries(examples.map((text, i) => [`${nameOf(text, i)}.ts`, text])));
  for (const name of ['session.har', 'dump.pcapng']) await shell(cwd).ebfs('export', '-a', 'bug.zip', '-o', name);
  await compile();
  expect(examples.length).toBeGreaterThan(10);
  for (const [i, text] of examples.entries()) {
    const runner = text.includes("'vitest'") ? [`${ROOT}node_modules/vitest/vitest.mjs`, 'run'] : [];
    const printed = await output(process.execPath, [...runner, `${nameOf(text, i)}.js`], {
      cwd,
      env: { FORCE_COLOR: '0' },
    });
    for (const [, claim] of text.matchAll(/console\.log.*; \/\/ (.*)/g)) expect(printed).toContain(claim);
  }
});

test('the types keep the kinds apart, also through wrappers', async () => {
  const source = `import { copyFS, dirFS, mapFS, openFS, overlayFS, readDirSync, subFS, walkDirSync } from 'ebfs';
    import { faultFS } from 'ebfs/fstest';
    const [zip, disk] = [await openFS('bug.zip'), dirFS('.')];
    walkDirSync(overlayFS(faultFS(subFS(disk, 'a')), mapFS({})), '.', (_, entry) => entry.info().size);
    await copyFS(subFS(disk, 'a'), overlayFS(disk, zip));
    { using file = disk.openSync('a'); await using other = await subFS(zip, 'a').open('b'); }
    // @ts-expect-error
    readDirSync(subFS(zip, 'a'), '.');
    // @ts-expect-error
    readDirSync(overlayFS(disk, zip), '.');
    // @ts-expect-error
    await copyFS(subFS(mapFS({}), 'a'), disk);`;
  await expect(project({ 'kinds.ts': source }).compile()).resolves.toBe('');
});

test('every export has a doc comment, and no declaration has an any', () => {
  const declarations = findSync(dirFS(ROOT), ['dist/**/*.d.ts', '!dist/types/cli']).map(read).join('\n');
  const named = ['browser', ...Object.values(ENTRIES)].flatMap((name) => [
    ...read(`dist/types/entries/${name}.d.ts`).matchAll(/export (?:type )?\{([^}]*)\}|export declare const (\w+)/g),
  ]);
  const names = named.flatMap(([, list, one]) => one ?? list.match(/\w+(?=\s*(?:,|$))/g));
  const documented = (name) =>
    new RegExp(`\\*/\\s+export (?:declare )?(?:function|const|class|interface|type) ${name}\\b`).test(declarations);
  expect([names.length > 200, names.filter((name) => !documented(name))]).toEqual([true, []]);
  expect(declarations.replace(/\/\*.*?\*\/|'[^'\n]*'/gs, '').match(/.*\bany\b.*/g)).toBeNull();
});

/** The anchors that GitHub gives a page's headings. A `#` in a code block is none. */
function anchorsOf(text) {
  const headings = text.replace(/^```.*?^```/gms, '').match(/(?<=^#+ ).*/gm) ?? [];
  return headings.map((it) =>
    it
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

test('the links between the pages lead somewhere', () => {
  for (const page of [...PAGES, 'examples/service/README.md']) {
    for (const [, path, anchor] of read(page).matchAll(/\]\(([\w./-]*)(?:#([\w-]+))?\)/g)) {
      const target = read(path ? `${dirname(page)}/${path}` : page);
      if (anchor) expect(anchorsOf(target), `a link of ${page} to ${path}`).toContain(anchor);
    }
  }
});

test('the README lists every page', () => {
  const listed = read('README.md').match(/(?<=^\| \[.*\]\()[^)]+/gm);
  expect(['README.md', ...listed].sort()).toEqual(PAGES.toSorted());
});

test('the guides use only commands and flags that exist', () => {
  const sections = read('docs/reference/commands.md').split('\n## ').slice(1);
  const flagsOf = new Map(
    sections.map((text) => [text.match(/\w+/)[0], text.match(/(?<=^\| `(?:-\w, )?)-[\w-]+/gm) ?? []]),
  );
  const guides = PAGES.filter((page) => page.startsWith('docs/guides/')).map(read);
  // The words of ebfs end at a pipe, or where the command of `run` begins.
  const calls = [...guides.join('\n').matchAll(/(?:^\$ |`)ebfs (\w+)(.*?)(?= -- | \| |`|$)/gm)];
  expect(calls.length).toBeGreaterThan(30);
  for (const [call, name, rest] of calls) {
    expect([...flagsOf.keys()], call).toContain(name);
    for (const flag of rest.match(/(?<= )--?\w[\w-]*/g) ?? []) expect(flagsOf.get(name), call).toContain(flag);
  }
});

test('a page with `await using` says what to write in its place', () => {
  const pages = PAGES.filter((page) => read(page).includes('await using') && page !== 'docs/reference/toolchains.md');
  expect(pages.length).toBeGreaterThan(0);
  expect(pages.filter((page) => !read(page).includes('toolchains.md#await-using'))).toEqual([]);
});

test("the README's picture is what show prints now", async () => {
  const path = `${tempDir()}/show.svg`;
  await run(process.execPath, [`${ROOT}scripts/screenshot.js`, path]);
  expect(fs.readFileSync(path, 'utf8')).toBe(read('docs/show.svg'));
});
