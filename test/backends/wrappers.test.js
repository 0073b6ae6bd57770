import fs from 'node:fs';
import * as ebfs from 'ebfs';
import { faultFS, testFS, traceFS } from 'ebfs/fstest';
import { memFS } from 'ebfs/memfs';
import fc from 'fast-check';
import { Volume } from 'memfs';
import { describe, expect, test } from 'vitest';
import { BACKENDS, kindsOf, link, onDisk, SEED, snapshot } from '../support/trees.js';

const { dirFS, mapFS, overlayFS, rootFS } = ebfs;

describe.each(['dirFS', 'rootFS', 'memFS'])('writing to %s', (backend) => {
  test.each(['', 'Sync'])('every operation%s', async (kind) => {
    const fsys = BACKENDS[backend]({});
    const call = async (name, ...args) => fsys[name + kind](...args);
    const put = async (how, text) => {
      const file = await call(how, 'd/f');
      await file.write(Buffer.from(text));
      await file.close();
    };
    await call('mkdir', 'd');
    await expect(call('mkdir', 'd')).rejects.toMatchObject({ code: 'EEXIST' });
    for (const [how, text] of [
      ['create', 'lost'],
      ['create', 'a'],
      ['append', 'b'],
    ])
      await put(how, text);
    await expect(call('rename', 'd/f', 'd')).rejects.toMatchObject({ code: 'EEXIST' });
    await expect(call('remove', 'd')).rejects.toMatchObject({ code: 'ENOTEMPTY' });
    await call('symlink', 'g', 'l');
    await expect(call('create', 'l', { exclusive: true })).rejects.toMatchObject({ code: 'EEXIST' });
    await call('rename', 'd/f', 'g');
    await call('remove', 'd');
    await call('chmod', 'g', 0o640);
    await call('chtimes', 'g', new Date(5000), new Date(7000));
    expect(await snapshot(fsys)).toEqual([
      ['g', 'ab'],
      ['l', '-> g'],
    ]);
    expect(fsys.statSync('l')).toMatchObject({ mode: 0o640, modTime: new Date(7000) });
    await call('remove', 'l');
    await expect(call('mkdir', '../x')).rejects.toMatchObject({ code: 'EINVAL' });
    expect(await snapshot(fsys)).toEqual([['g', 'ab']]);
  });
});

describe.each(kindsOf(ebfs))('%s', (_, api) => {
  test('dirFS follows links out, and rootFS refuses every way', async () => {
    const top = onDisk({
      secret: 'secret',
      'root/up': link('../secret'),
      'root/a': link('b'),
      'root/b': link('d/out'),
      'root/d/out': link('../..'),
    });
    fs.symlinkSync(`${top}/secret`, `${top}/root/abs`);
    for (const name of ['up', 'abs', 'a/secret']) {
      expect(await api.readFile(dirFS(`${top}/root`), name, 'utf8')).toBe('secret');
      await expect(api.readFile(rootFS(`${top}/root`), name)).rejects.toMatchObject({ code: 'EACCES', path: name });
    }
    await expect(api.writeFile(rootFS(`${top}/root`), 'a/new', 'x')).rejects.toMatchObject({ code: 'EACCES' });
    await expect(rootFS(`${top}/root`).create('up')).rejects.toMatchObject({ code: 'EACCES' });
    expect(await api.readLink(rootFS(`${top}/root`), 'up')).toBe('../secret');
  });

  test('overlayFS: the first layer wins, and directories merge', async () => {
    const fsys = overlayFS(
      mapFS({ 'd/a': 'top', f: 'file', 'g/x': 'dir' }),
      mapFS({ 'd/a': 'low', 'd/b': 'low', 'f/hidden': '', g: 'hidden' }),
    );
    expect(await snapshot(fsys, api)).toEqual([
      ['d', '/'],
      ['d/a', 'top'],
      ['d/b', 'low'],
      ['f', 'file'],
      ['g', '/'],
      ['g/x', 'dir'],
    ]);
    await expect(api.stat(fsys, 'f/hidden')).rejects.toMatchObject({ code: 'ENOTDIR' });
    await testFS(fsys, 'd/b');
  });
});

test('mapFS: the key . describes the root, and bad keys are refused', () => {
  expect(mapFS({ '.': { mode: ebfs.ModeDir + 0o700, modTime: new Date(9) } }).statSync('.')).toMatchObject({
    mode: ebfs.ModeDir + 0o700,
    modTime: new Date(9),
  });
  expect(() => mapFS({ '../x': '' })).toThrow('mapFS ../x: invalid argument');
  expect(() => mapFS({ a: '', 'a/b': '' })).toThrow('mapFS a: not a directory');
});

test('memFS works on a volume that exists', () => {
  const volume = Volume.fromJSON({ '/a/b': 'text' });
  ebfs.writeFileSync(memFS(volume), 'a/c', 'more');
  expect(volume.toJSON()).toEqual({ '/a/b': 'text', '/a/c': 'more' });
});

test('dirFS can be rooted at / and at a path with a final slash', () => {
  const root = onDisk({ 'Photos (old) [2]/f': 'x' });
  expect(ebfs.globSync(dirFS('/'), `${root.slice(1)}/*/f`)).toEqual([`${root.slice(1)}/Photos (old) [2]/f`]);
  expect(ebfs.findSync(dirFS(`${root}/Photos (old) [2]/`), '*')).toEqual(['f']);
});

test('memory answers every write as the disk does', { tags: 'long' }, async () => {
  const name = fc.constantFrom('a', 'b', 'a/a', 'a/b', 'b/a', 'l', 'l/a');
  const call = fc.oneof(
    fc.tuple(fc.constantFrom('mkdir', 'remove', 'write'), name),
    fc.tuple(fc.constantFrom('rename', 'symlink'), name, name),
  );
  function outcome(fsys, [op, ...args]) {
    try {
      return op === 'write' ? ebfs.writeFileSync(fsys, args[0], args[0]) : fsys[`${op}Sync`](...args);
    } catch {
      return 'failed';
    }
  }
  const property = fc.asyncProperty(fc.array(call, { maxLength: 12, size: 'max' }), async (calls) => {
    const [disk, memory] = ['dirFS', 'memFS'].map((backend) => BACKENDS[backend]({ 'a/a': 'x', l: link('a') }));
    for (const one of calls) expect(outcome(memory, one)).toBe(outcome(disk, one));
    expect(await snapshot(memory)).toEqual(await snapshot(disk));
  });
  await fc.assert(property, { seed: SEED, numRuns: 400 });
});

describe.each([
  ['subFS', (fsys) => ebfs.subFS(fsys, 'd'), 'new'],
  ['traceFS', traceFS, 'd/new'],
  ['faultFS', (fsys) => faultFS(fsys), 'd/new'],
])('%s keeps the write methods that there are', (_, wrap, name) => {
  const WRITES = ['create', 'append', 'mkdir', 'rename', 'remove', 'symlink', 'chmod', 'chtimes'];
  const only = (fsys, methods) => Object.fromEntries(methods.map((method) => [method, fsys[method]]));

  test.each(WRITES)('%s alone', (method) => {
    const wrapped = wrap(only(memFS({ 'd/a': '' }), ['open', 'openSync', method]));
    expect(WRITES.filter((write) => write in wrapped)).toEqual([method]);
    expect(WRITES.filter((write) => `${write}Sync` in wrapped)).toEqual([]);
  });

  test('they work, and a helper that needs more says which', async () => {
    const memory = memFS({ 'd/a': '' });
    const wrapped = wrap(only(memory, ['open', 'create', 'mkdir']));
    await wrapped.mkdir(name);
    expect(memory.statSync('d/new').isDir()).toBe(true);
    await expect(ebfs.removeAll(wrapped, name)).rejects.toThrow('lacks remove');
  });
});

test('subFS blames the name of a rename that is in the way', async () => {
  const fsys = ebfs.subFS(memFS({ 'd/a': '', 'd/b/c': '' }), 'd');
  await expect(fsys.rename('a', 'b')).rejects.toMatchObject({ code: 'EEXIST', path: 'b' });
});
