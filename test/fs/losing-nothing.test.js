// What writes must not lose: owners, data that an ignored option would have kept, and members.
import fs from 'node:fs';
import * as ebfs from 'ebfs';
import { prune } from 'ebfs/capture';
import { faultFS } from 'ebfs/fstest';
import { memFS } from 'ebfs/memfs';
import { writeTar } from 'ebfs/tar';
import { writeZip, zipFS } from 'ebfs/zip';
import { describe, expect, test } from 'vitest';
import { ROOT, run, shell } from '../support/cli.js';
import { closing, kindsOf, onDisk, snapshot, tempDir } from '../support/trees.js';

const { copyFS, dirFS, mapFS, removeAll, rootFS, writeFile } = ebfs;
const OTHER = 12_345;

describe.skipIf(process.getuid?.() !== 0)("as root, over another user's file", () => {
  function theirs(name, mode = 0o600) {
    const dir = onDisk({ [name]: 'old', new: 'new' });
    fs.chownSync(`${dir}/${name}`, OTHER, OTHER + 1);
    fs.chmodSync(`${dir}/${name}`, mode);
    const kept = () => {
      const { uid, gid, mode } = fs.statSync(`${dir}/${name}`);
      return { uid, gid, mode: mode & 0o7777, isNew: fs.readFileSync(`${dir}/${name}`, 'latin1') !== 'old' };
    };
    return { dir, kept, expected: { uid: OTHER, gid: OTHER + 1, mode, isNew: true } };
  }

  test.each([
    ['writeFile', (dir) => writeFile(dirFS(dir), 'a', 'new')],
    ['writeFileSync in a rootFS', (dir) => ebfs.writeFileSync(rootFS(dir), 'a', 'new')],
    ['copyFS', (dir) => copyFS(dirFS(dir), mapFS({ a: 'new' }), { overwrite: true })],
    ['writeZip', (dir) => writeZip(`${dir}/a`, mapFS({}))],
    ['cp --force', (dir) => shell(dir).ebfs('cp', '--force', 'new', 'a')],
    ['export', (dir) => shell(dir).ebfs('export', '-a', `${ROOT}fixtures/berries.zip`, '--format', 'har', '-o', 'a')],
  ])('%s keeps its owner, its group and its mode', async (_, replace) => {
    const { dir, kept, expected } = theirs('a');
    await replace(dir);
    expect(kept()).toEqual(expected);
  });

  test('the setgid bit stays too, and preserve takes the mode of the source', async () => {
    const { dir, kept, expected } = theirs('a', 0o2750);
    await writeFile(dirFS(dir), 'a', 'new');
    expect(kept()).toEqual(expected);
    await copyFS(dirFS(dir), mapFS({ a: { data: 'x', mode: 0o604 } }), { overwrite: true, preserve: true });
    expect(kept()).toEqual({ ...expected, mode: 0o604 });
  });

  test('a user who may write the file, and not give one away, leaves it with its owner', async () => {
    const { dir, kept, expected } = theirs('a', 0o666);
    fs.chmodSync(dir, 0o777);
    const script = `const { dirFS, writeFile } = require('${ROOT}dist/cjs/index.cjs');
      process.setgid(54321); process.setuid(54321); writeFile(dirFS('.'), 'a', 'new')`;
    expect(await run(process.execPath, ['-e', script], { cwd: dir })).toMatchObject({ code: 0, stderr: '' });
    expect([kept(), fs.readdirSync(dir)]).toEqual([expected, ['a', 'new']]);
  });
});

describe.each(kindsOf(ebfs))("Node's options, %s", (_, api) => {
  test.each([
    [{ flag: 'a' }, 'oldnew'],
    [{ flag: 'w' }, 'new'],
    [{ flag: 'wx' }, 'EEXIST'],
    [{ flag: 'ax' }, 'EEXIST'],
    [{ exclusive: true }, 'EEXIST'],
    [{ signal: AbortSignal.abort({ code: 'stopped' }) }, 'stopped'],
    [{ unheardOf: true }, 'new'],
  ])('writeFile heeds %j', async (options, outcome) => {
    const fsys = memFS({ a: 'old' });
    const code = await (async () => api.writeFile(fsys, 'a', 'new', options))().catch((error) => error.code);
    expect([code, await snapshot(fsys)]).toEqual(
      outcome.includes('new') ? [undefined, [['a', outcome]]] : [outcome, [['a', 'old']]],
    );
  });

  test('and an encoding, in either place', async () => {
    const fsys = memFS();
    await api.writeFile(fsys, 'a', 'c2xvZQ==', 'base64');
    await api.writeFile(fsys, 'b', '736c6f65', { encoding: 'hex', flag: 'wx' });
    expect(Object.fromEntries(await snapshot(fsys))).toEqual({ a: 'sloe', b: 'sloe' });
  });
});

test.each([
  ['flag', (fsys) => writeFile(fsys, 'd/a', 'new', { flag: 'r+' })],
  ['append', (fsys) => writeFile(fsys, 'd/a', 'new', { append: true })],
  ['overwrite', (fsys) => writeFile(fsys, 'd/a', 'new', { overwrite: false })],
  ['flags', (fsys) => fsys.create('d/a', { flags: 'a' })],
  ['flag', (fsys) => ebfs.subFS(fsys, 'd').createSync('a', 'a')],
  ['overwrite', (fsys) => fsys.rename('b', 'd/a', { overwrite: false })],
  ['filter', (fsys) => copyFS(fsys, mapFS({ '.env': '' }), { filter: () => false })],
  ['filter', (fsys) => ebfs.copyFSSync(fsys, mapFS({ '.env': '' }), () => false)],
  ['dereference', (fsys) => copyFS(fsys, mapFS({ c: '' }), { dereference: true })],
  ['dryRun', (fsys) => copyFS(fsys, mapFS({ c: '' }), { dryRun: true })],
  ['recursive', (fsys) => removeAll(fsys, 'd', { recursive: false })],
  ['filter', (fsys) => prune(fsys, { keep: 0, filter: () => false })],
  ['ignore', (fsys) => writeZip({ fsys, name: 'b' }, mapFS({ '.env': '' }), { ignore: ['.env'] })],
  ['password', (fsys) => writeZip({ fsys, name: 'b' }, mapFS({}), { password: 'x' })],
  ['filter', (fsys) => writeTar({ fsys, name: 'b' }, [{ fsys: mapFS({}), filter: () => false }])],
])('%s is refused, and nothing is written: %#', async (option, write) => {
  const fsys = memFS({ 'd/a': 'old', b: 'old' });
  const before = await snapshot(fsys);
  await expect(async () => write(fsys)).rejects.toThrow(new RegExp(`has no option ${option}\\b`));
  expect(await snapshot(fsys)).toEqual(before);
});

test('values of such options that ask for nothing else are taken', async () => {
  const fsys = memFS();
  await copyFS(fsys, mapFS({ 'd/a': '' }), { dereference: false, filter: undefined, recursive: true, exclude: [] });
  await removeAll(fsys, 'd', { recursive: true, force: true });
  expect(await snapshot(fsys)).toEqual([]);
});

test.each([
  [{ a: '' }, {}, { a: '' }, {}],
  [{ 'd/a': '' }, {}, { a: '' }, { to: 'd' }],
  [{ d: '' }, {}, { a: '' }, { from: 'a', to: 'd/e/a' }],
  [{ a: '' }, { from: 'a', to: 'd/a' }, { d: '' }, {}],
])('sources that overlap are refused: %j %j and %j %j', async (first, firstPlace, second, secondPlace) => {
  const sources = [
    { fsys: mapFS(first), ...firstPlace },
    { fsys: mapFS(second), ...secondPlace },
  ];
  const dir = tempDir();
  for (const write of [writeZip, writeTar]) {
    await expect(write(`${dir}/out`, sources, { onError() {} })).rejects.toMatchObject({ code: 'EEXIST' });
  }
  expect(fs.readdirSync(dir)).toEqual([]);
});

test('their directories merge, into one member each', async () => {
  const path = `${tempDir()}/out.zip`;
  await writeZip(path, [{ fsys: mapFS({ 'dir/a': '' }) }, { fsys: mapFS({ 'dir/b': '' }) }]);
  expect(await ebfs.glob(closing(await zipFS(path)), '*/*')).toEqual(['dir/a', 'dir/b']);
  expect(fs.readFileSync(path, 'latin1').split('PK\x01\x02')).toHaveLength(4);
});

test.each(['create', 'write', 'flush', 'close', 'rename'])(
  'a fault on %s of a name fires under writeFile',
  async (op) => {
    for (const path of ['site/index.html', 'site/*.html', /\.html$/]) {
      const fsys = memFS({ 'site/index.html': 'old' });
      const faulty = faultFS(fsys, { op, path, error: 'ENOSPC' });
      await expect(writeFile(faulty, 'site/index.html', 'new')).rejects.toMatchObject({
        code: 'ENOSPC',
        path: 'site/index.html',
      });
      await writeFile(faulty, 'site/other.css', 'new');
      expect(Object.fromEntries(await snapshot(fsys))).toEqual({
        site: '/',
        'site/index.html': 'old',
        'site/other.css': 'new',
      });
    }
  },
);

test('a directory that another removes meanwhile is missing, and not "a directory"', async () => {
  const dir = tempDir();
  const codes = new Set();
  for (let round = 0; round < 200; round++) {
    fs.mkdirSync(`${dir}/d`);
    const removing = dirFS(dir)
      .remove('d')
      .catch((error) => codes.add(error.code));
    // The other comes a little later each time.
    for (let turn = 0; turn < round % 8; turn++) await new Promise(setImmediate);
    fs.rmSync(`${dir}/d`, { recursive: true, force: true });
    await removing;
  }
  expect([...codes]).toEqual(['ENOENT']);
});

test('an archive that is replaced while it is opened is the old one or the new', async () => {
  const dir = tempDir();
  const texts = ['short', 'long'.repeat(99)];
  for (const [i, text] of texts.entries()) await writeZip(`${dir}/${i}`, mapFS({ a: text }));
  function replace(i) {
    fs.copyFileSync(`${dir}/${i}`, `${dir}/draft`);
    fs.renameSync(`${dir}/draft`, `${dir}/a.zip`);
  }
  for (let round = 0; round < 100; round++) {
    replace(0);
    const reading = zipFS(`${dir}/a.zip`).then((zip) => ebfs.readFile(closing(zip), 'a', 'utf8').catch(String), String);
    for (let turn = 0; turn < round % 8; turn++) await new Promise(setImmediate);
    replace(1);
    expect(texts).toContain(await reading);
  }
});
