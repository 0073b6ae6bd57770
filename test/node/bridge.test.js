import fs from 'node:fs';
import { promisify } from 'node:util';
import { dirFS, mapFS, writeFile } from 'ebfs';
import { testFS, traceFS } from 'ebfs/fstest';
import { memFS } from 'ebfs/memfs';
import { fastGlob, fromNodeFs, toNodeFs } from 'ebfs/node';
import { fdir } from 'fdir';
import { expect, test } from 'vitest';
import { BACKENDS, bytesOf, link, onDisk } from '../support/trees.js';

const FILES = { 'a/b.js': 'code', 'a/c/d.js': '', 'e.txt': 'text', l: link('a/c') };

test('fast-glob and fdir run over a zip', async () => {
  const zip = await BACKENDS.zipFS(FILES);
  expect((await fastGlob(zip, '**/*.js')).sort()).toEqual(['a/b.js', 'a/c/d.js', 'l/d.js']);
  expect(await fastGlob(zip, 'b.js', { cwd: 'a', stats: true })).toMatchObject([{ path: 'b.js', stats: { size: 4 } }]);
  const crawled = await new fdir({ fs: toNodeFs(zip) }).withRelativePaths().crawl('/').withPromise();
  expect(crawled.sort()).toEqual(['a/b.js', 'a/c/d.js', 'e.txt', 'l']);
  expect(() => toNodeFs(zip).statSync('/')).toThrow('asynchronous only');
});

test("toNodeFs answers as Node's fs does", async () => {
  const api = toNodeFs(mapFS(FILES));
  expect(api.readdirSync('/a', { recursive: true })).toEqual(['b.js', 'c', 'c/d.js']);
  expect([api.realpathSync('/l/d.js'), api.readlinkSync('l'), api.existsSync('/nope')]).toEqual([
    '/a/c/d.js',
    'a/c',
    false,
  ]);
  expect([await api.promises.readFile('/e.txt', 'utf8'), (await promisify(api.lstat)('/l')).isSymbolicLink()]).toEqual([
    'text',
    true,
  ]);
  expect(String(await bytesOf(api.createReadStream('/e.txt', { start: 1, end: 2 })))).toBe('ex');
  expect(api.statSync('/nope', { throwIfNoEntry: false })).toBeUndefined();
  await expect(api.promises.stat('/nope')).rejects.toMatchObject({
    code: 'ENOENT',
    errno: -2,
    syscall: 'stat',
    path: '/nope',
  });
  const [fd, buffer] = [api.openSync('/e.txt'), Buffer.alloc(2)];
  api.readSync(fd, buffer, { position: 2 });
  expect([String(buffer), api.readFileSync(fd, 'utf8')]).toEqual(['xt', 'text']);
  expect(() => api.openSync('/e.txt', 'w')).toThrow('EROFS');
});

test.each([
  ['node:fs', () => fromNodeFs(fs, onDisk(FILES))],
  ['node:fs/promises', () => fromNodeFs(fs.promises, onDisk(FILES))],
  [
    'only Sync functions',
    () => fromNodeFs(Object.fromEntries(Object.entries(fs).filter(([name]) => name.endsWith('Sync'))), onDisk(FILES)),
  ],
  ['toNodeFs', () => fromNodeFs(toNodeFs(mapFS(FILES)))],
])('fromNodeFs over %s passes testFS', async (_, make) => {
  await expect(testFS(make(), 'a/b.js')).resolves.toBeUndefined();
});

test.each(['dirFS', 'rootFS', 'memFS'])('a descriptor of %s keeps its file for both kinds of call', async (backend) => {
  const fsys = BACKENDS[backend]({ f: 'old' });
  const api = toNodeFs(fsys);
  const fd = await promisify(api.open)('/f');
  await writeFile(fsys, 'f', 'new');
  expect(api.readFileSync(fd, 'utf8')).toBe('old');
  await promisify(api.close)(fd);
});

test('a file that must be opened again is refused if it was replaced', async () => {
  const memory = memFS({ f: 'old' });
  const plainMethods = (file) => Object.fromEntries(Object.entries(file));
  const api = toNodeFs({ open: async (name) => plainMethods(await memory.open(name)), openSync: memory.openSync });
  const fd = await promisify(api.open)('/f');
  await writeFile(memory, 'f', 'new');
  expect(() => api.readFileSync(fd)).toThrow('ESTALE');
});

test('every file that is opened is closed', async () => {
  const traced = traceFS(mapFS(FILES));
  const api = toNodeFs(traced);
  const fd = await promisify(api.open)('/e.txt');
  api.fstatSync(fd);
  api.closeSync(fd);
  expect(() => api.openSync('/e.txt', fs.constants.O_DIRECTORY)).toThrow('ENOTDIR');
  await expect(api.promises.readFile('/a', { signal: new AbortController().signal })).rejects.toThrow('EISDIR');
  const count = (op) => traced.calls.filter((call) => call.op === op).length;
  expect([count('open'), count('close')]).toEqual([4, 4]);
});

test('descriptors and inodes of two file systems are never the same', () => {
  const [one, two] = [toNodeFs(mapFS(FILES)), toNodeFs(mapFS(FILES))];
  two.openSync('/a/b.js');
  expect(() => two.readFileSync(one.openSync('/e.txt'))).toThrow('EBADF');
  expect(one.statSync('/e.txt').dev).not.toBe(two.statSync('/e.txt').dev);
});

test('the stats of a disk are passed on whole', () => {
  const root = onDisk(FILES);
  const fields = ({ dev, ino, nlink, uid, blocks, ctimeMs, ctime, mode }) => [
    dev,
    ino,
    nlink,
    uid,
    blocks,
    ctimeMs,
    ctime,
    mode,
  ];
  expect(fields(toNodeFs(dirFS(root)).statSync('/a'))).toEqual(fields(fs.statSync(`${root}/a`)));
});

test('throwIfNoEntry holds in every form', async () => {
  const api = toNodeFs(mapFS(FILES));
  expect(await api.promises.stat('/nope', { throwIfNoEntry: false })).toBeUndefined();
  expect(await promisify(api.lstat)('/nope', { throwIfNoEntry: false })).toBeUndefined();
});

test('asking to write is refused', () => {
  const api = toNodeFs(memFS(FILES));
  for (const flags of ['r+', 'a', 'wx', fs.constants.O_RDWR, fs.constants.O_TRUNC]) {
    expect(() => api.openSync('/e.txt', flags)).toThrow("EROFS: read-only file system, open '/e.txt'");
  }
  expect(() => api.readFileSync('/e.txt', { flag: 'w' })).toThrow('EROFS');
  expect(() => api.accessSync('/e.txt', fs.constants.W_OK)).toThrow('EROFS');
});

test('realpath follows an absolute link that stays inside, and refuses one that leads out', () => {
  expect(toNodeFs(memFS({ ...FILES, abs: link('/a/c') })).realpathSync('/abs/d.js')).toBe('/a/c/d.js');
  const disk = dirFS(onDisk({ out: link(onDisk(FILES)) }));
  expect(() => toNodeFs(disk).realpathSync('/out')).toThrow('EACCES: path leads outside the root');
});

test.each([false, true])('a recursive readdir treats links as Node does, withFileTypes: %s', async (withFileTypes) => {
  const root = onDisk(FILES);
  const list = async (api, path) =>
    (await api.promises.readdir(path, { recursive: true, withFileTypes })).map((item) => item.name ?? item).sort();
  expect(await list(toNodeFs(mapFS(FILES)), '/')).toEqual(await list(fs, root));
});

test('a recursive readdir does not go round in a loop', () => {
  const api = toNodeFs(mapFS({ 'd/one': link('..'), 'd/two': link('.') }));
  expect(api.readdirSync('/', { recursive: true })).toEqual(['d', 'd/one', 'd/two']);
});
