// Functions of `ebfs` that the larger suites reach only through others, each held to its documented result.
import fs from 'node:fs';
import * as ebfs from 'ebfs';
import * as fstest from 'ebfs/fstest';
import { memFS } from 'ebfs/memfs';
import { describe, expect, test } from 'vitest';
import { output, ROOT } from '../support/cli.js';
import { collect, dir, link, onDisk, snapshot, tempDir } from '../support/trees.js';

const { ModeDir, ModeSymlink, ModeNamedPipe, ModeSetuid, mapFS } = ebfs;
const TREE = {
  'a.txt': { data: '123', mode: 0o644, modTime: new Date('2020-01-01') },
  'bin/run': { data: '12345', mode: 0o755, modTime: new Date('2022-01-01') },
  'docs/.B.TXT': { data: '1234567', mode: 0o600, modTime: new Date('2024-01-01') },
  'docs/c.txt': { data: '', mode: 0o644, modTime: new Date('2024-01-01') },
  'docs/link': link('../a.txt'),
  pipe: { mode: ModeNamedPipe + 0o600 },
};

test.each([
  [0o644, 0, 0o644, true],
  [ModeSetuid + 0o755, 0, 0o755, true],
  [ModeDir + ebfs.ModeSticky + 0o777, ModeDir, 0o777, false],
  [ModeSymlink + 0o777, ModeSymlink, 0o777, false],
  [ebfs.ModeIrregular, ebfs.ModeIrregular, 0, false],
])('modeType, modePerm, isRegular and isDir take the mode %d apart', (mode, type, permissions, regular) => {
  expect([ebfs.modeType(mode), ebfs.modePerm(mode), ebfs.isRegular(mode)]).toEqual([type, permissions, regular]);
  expect(ebfs.isDir(mode)).toBe(type === ModeDir);
});

test('fileInfoToDirEntry keeps the name and type, and gives the same info back', () => {
  const info = ebfs.statSync(mapFS(TREE), 'docs');
  const entry = ebfs.fileInfoToDirEntry(info);
  expect([entry.name, entry.type, entry.isDir()]).toEqual(['docs', ModeDir, true]);
  expect(entry.info()).toBe(info);
});

test('formatDirEntry writes the type and the name', () => {
  const lines = ['.', 'docs'].flatMap((name) =>
    ebfs.readDirSync(mapFS(TREE), name).map((it) => ebfs.formatDirEntry(it)),
  );
  expect(lines).toEqual(['- a.txt', 'd bin/', 'd docs/', 'p pipe', '- .B.TXT', '- c.txt', 'L link']);
});

test('lstatSync and readLinkSync describe a link, and not its target', () => {
  const fsys = ebfs.dirFS(onDisk({ 'd/f': 'text', l: link('d/f') }));
  expect(ebfs.modeType(ebfs.lstatSync(fsys, 'l').mode)).toBe(ModeSymlink);
  expect(ebfs.lstatSync(fsys, 'd/f')).toMatchObject({ name: 'f', size: 4 });
  expect(ebfs.readLinkSync(fsys, 'l')).toBe('d/f');
  expect(() => ebfs.readLinkSync(fsys, 'd/f')).toThrow(expect.objectContaining({ code: 'EINVAL', path: 'd/f' }));
});

test('mkdirAllSync makes what is missing, and stops at a file', () => {
  const root = onDisk({ 'a/file': '' });
  for (let i = 0; i < 2; i++) ebfs.mkdirAllSync(ebfs.dirFS(root), 'a/b/c');
  expect(fs.statSync(`${root}/a/b/c`).isDirectory()).toBe(true);
  expect(() => ebfs.mkdirAllSync(ebfs.dirFS(root), 'a/file/c')).toThrow('mkdir a/file');
});

test('copyFSSync copies files, links and empty directories, and overwrites only when told to', async () => {
  const target = memFS();
  ebfs.copyFSSync(target, mapFS({ 'd/f': 'old', empty: dir(), l: link('d/f') }));
  expect(Object.fromEntries(await snapshot(target))).toEqual({ d: '/', 'd/f': 'old', empty: '/', l: '-> d/f' });
  const newer = mapFS({ 'd/f': 'new' });
  expect(() => ebfs.copyFSSync(target, newer)).toThrow(expect.objectContaining({ code: 'EEXIST' }));
  ebfs.copyFSSync(target, newer, { overwrite: true });
  expect(ebfs.readFileSync(target, 'd/f', 'utf8')).toBe('new');
});

test('a PathError names the operation, the file and the cause, and a LimitError its option', () => {
  const error = new ebfs.PathError('open', 'a/b', ebfs.ErrNotExist);
  expect(error).toMatchObject({ message: 'open a/b: file does not exist', op: 'open', path: 'a/b', code: 'ENOENT' });
  expect(error.cause).toBe(ebfs.ErrNotExist);
  const limit = new ebfs.LimitError('maxEntries', 3);
  expect(limit).toMatchObject({ name: 'LimitError', code: 'ERR_LIMIT', limit: 'maxEntries' });
  expect(limit.message).toMatch(/more than 3 entries.*maxEntries/);
  expect(() => ebfs.findSync(mapFS({}), '{a,b,c}', { maxPatterns: 2 })).toThrow(ebfs.LimitError);
});

test('rootFS follows a link within its directory, and none that leads out', () => {
  const top = onDisk({ outside: 'secret', 'root/f': 'text', 'root/in': link('f'), 'root/out': link('../outside') });
  const fsys = ebfs.rootFS(`${top}/root`);
  expect(ebfs.readFileSync(fsys, 'in', 'utf8')).toBe('text');
  expect(ebfs.readFileSync(ebfs.dirFS(`${top}/root`), 'out', 'utf8')).toBe('secret');
  expect(() => ebfs.readFileSync(fsys, 'out')).toThrow(ebfs.PathError);
});

test('overlayFS merges directories, and the first layer that has a file wins', async () => {
  const upper = fstest.mapFS({ 'd/both': 'upper', 'd/u': 'upper' });
  const lower = fstest.mapFS({ 'd/both': 'lower', 'd/l': 'lower' });
  const merged = Object.fromEntries(await snapshot(ebfs.overlayFS(upper, lower)));
  expect(merged).toEqual({ d: '/', 'd/both': 'upper', 'd/l': 'lower', 'd/u': 'upper' });
});

test('pathMatcher tells which paths fit one of the patterns', () => {
  const fits = ebfs.pathMatcher(['*.{js,ts}', 'docs/*.md']);
  expect(['a.js', 'd/a.js', '.a.ts', 'docs/a.md', 'a.md'].filter((path) => fits(path))).toEqual(['a.js', 'docs/a.md']);
});

describe('select', () => {
  const picked = async (selection, root = '.') => (await collect(ebfs.select(mapFS(TREE), root, selection))).flat();

  test.each([
    [{}, '. a.txt bin bin/run docs docs/.B.TXT docs/c.txt docs/link pipe'],
    [{ types: [ModeSymlink, ModeNamedPipe] }, 'docs/link pipe'],
    [{ names: ['*.txt', 'run'] }, 'a.txt bin/run docs/c.txt'],
    [{ names: ['*.txt'], nocase: true }, 'a.txt docs/.B.TXT docs/c.txt'],
    [{ names: ['top'], rootName: 'top' }, '.'],
    [{ exclude: ['docs', 'bin/run'] }, '. a.txt bin pipe'],
    [{ minSize: 3, maxSize: 5 }, 'a.txt bin/run'],
    [{ maxSize: 0 }, 'docs/c.txt'],
    [{ types: [0], newer: new Date('2021-01-01'), older: new Date('2023-01-01') }, 'bin/run'],
    [{ types: [0], perm: { bits: 0o600, match: 'exact' } }, 'docs/.B.TXT'],
    [{ types: [0], perm: { bits: 0o104, match: 'all' } }, 'bin/run'],
    [{ types: [0], perm: { bits: 0o104, match: 'any' } }, 'a.txt bin/run docs/c.txt'],
    [{ minDepth: 1, maxDepth: 1 }, 'a.txt bin docs pipe'],
  ])('%j', async (selection, paths) => {
    expect((await picked(selection)).map(({ path }) => path).join(' ')).toBe(paths);
  });

  test('withInfo describes each item', async () => {
    expect(await picked({ withInfo: true, minDepth: 1 }, 'bin')).toMatchObject([
      { path: 'bin/run', depth: 1, info: { size: 5, mode: 0o755 } },
    ]);
  });
});

describe('usage', () => {
  const sum = (files, dirs, links, bytes) => ({ files, dirs, links, bytes });

  test('counts neither the root nor a FIFO, and only the bytes of regular files', async () => {
    const skipped = [];
    const { total, groups } = await ebfs.usage(mapFS(TREE), '.', { onSkip: (path) => skipped.push(path) });
    expect([total, groups.size, skipped]).toEqual([sum(4, 2, 1, 15), 0, ['pipe']]);
    expect((await ebfs.usage(mapFS(TREE), 'docs')).total).toEqual(sum(2, 0, 1, 7));
  });

  test.each([
    ['ext', { '.txt': sum(2, 0, 0, 3), '': sum(1, 0, 0, 5), '.TXT': sum(1, 0, 0, 7) }],
    [1, { bin: sum(1, 0, 0, 5), docs: sum(2, 0, 1, 7) }],
    [0, {}],
    ['dir', { 'a.txt': sum(1, 0, 0, 3), bin: sum(1, 1, 0, 5), docs: sum(2, 1, 1, 7) }],
  ])('totals by %s', async (by, groups) => {
    expect(Object.fromEntries((await ebfs.usage(mapFS(TREE), '.', { by })).groups)).toEqual(groups);
  });
});

test('mapFS takes base64, and refuses an encoding that it does not know', () => {
  expect(ebfs.readFileSync(mapFS({ f: { data: 'AP8=', encoding: 'base64' } }), 'f')).toEqual(Buffer.of(0, 255));
  expect(() => mapFS({ f: { data: '00', encoding: 'hex' } })).toThrow('utf8 or base64');
});

describe('embedModule', () => {
  const moduleOf = async (files, options) => (await collect(ebfs.embedModule(mapFS(files), options))).join('');

  test.each([
    ['tree.mjs', false],
    ['tree.cjs', true],
  ])('%s exports the tree', async (name, commonjs) => {
    const cwd = tempDir();
    const skipped = [];
    fs.mkdirSync(`${cwd}/node_modules`);
    fs.symlinkSync(ROOT, `${cwd}/node_modules/ebfs`);
    fs.writeFileSync(`${cwd}/${name}`, await moduleOf(TREE, { commonjs, onSkip: (path) => skipped.push(path) }));
    const script = `import tree from './${name}'; import { readFileSync, statSync } from 'ebfs';
      console.log(readFileSync(tree, 'docs/link', 'utf8'), statSync(tree, 'bin/run').mode.toString(8));`;
    expect(await output(process.execPath, ['--input-type=module', '-e', script], { cwd })).toBe('123 755\n');
    expect(skipped).toEqual(['pipe']);
  });

  test('leaves times out', async () => {
    const at = (time) => moduleOf({ file: { data: 'text', modTime: new Date(time) } });
    expect(await at('2020-01-01')).toBe(await at('2024-01-01'));
  });
});
