import { mapFS, path, readFile } from 'ebfs';
import { faultFS, testFS, traceFS } from 'ebfs/fstest';
import { expect, test } from 'vitest';
import { link } from '../support/trees.js';

const {
  open,
  readDir,
  readFile: readAll,
  stat,
  lstat,
  readLink,
} = mapFS({ 'a/b': 'some text', 'a/c': 'more', 'a/d': '', l: link('a/b') });
const good = { open, readDir, readFile: readAll, stat, lstat, readLink };
const withFile = (change) => ({
  open: async (name) => open(name).then((file) => ({ ...file, ...change(file, name) })),
});
const changed = (info, fields) => ({ ...info, isDir: () => info.isDir(), ...fields });
const cache = new Map();
const batching = (op, answer) => ({
  readBatch: (steps) => Promise.all(steps.map((step) => (step.op === op ? answer(step.name) : undefined))),
});

test.each([
  [
    'a batch with a gap in a listing',
    batching('readDir', async (name) => ({ entries: (await readDir(name)).slice(1) })),
    /a: readBatch's readDir gives/,
  ],
  [
    'a batch whose lstat follows links',
    batching('lstat', async (name) => ({ info: await stat(name) })),
    /l: readBatch's lstat gives/,
  ],
  [
    'a batch that takes invalid names',
    batching('stat', async (name) => ({ info: await stat(path.clean(name)) })),
    /a\/..\/a: readBatch's stat succeeds/,
  ],
  [
    'a batch that cuts files',
    batching('readFile', async (name) => ({ info: await stat(name), data: (await readAll(name)).subarray(1) })),
    /a\/b: readBatch's readFile gives other bytes/,
  ],
  ['an unsorted listing', { readDir: async (name) => (await readDir(name)).reverse() }, /a: readDir is not sorted/],
  ['a listing with a gap', { readDir: async (name) => (await readDir(name)).slice(1) }, /leaves out "b"/],
  [
    'a stat that disagrees with the entry',
    { stat: async (name) => changed(await stat(name), { size: 77 }) },
    /a\/b: stat gives .*size=77.*size=9/,
  ],
  [
    'a stat that gives the whole path',
    { stat: async (name) => changed(await stat(name), { name }) },
    /stat gives "a\/b"/,
  ],
  ['a stat that does not follow links', { stat: lstat }, /l: stat describes the link/],
  ['an lstat that follows links', { lstat: stat }, /l: lstat gives/],
  [
    'pages that are too long',
    withFile((file) => ({ readDir: () => file.readDir(-1) })),
    /readDir\(1\) gives 3 entries/,
  ],
  [
    'paging that never ends',
    withFile((_, name) => ({ readDir: async (n) => (await readDir(name)).slice(0, n > 0 ? n : 9) })),
    /at the end gives/,
  ],
  ['a directory without readDir', withFile(() => ({ readDir: undefined })), /has no readDir/],
  ['accepting a/../b', { open: (name) => open(path.clean(name)) }, /open accepts "a\/\.\.\/a\/b"/],
  ['accepting a backslash', { stat: (name) => stat(name.replace('\\', '/')) }, /stat accepts "a\\\\b"/],
  [
    'a shared buffer',
    { readFile: async (name) => cache.get(name) ?? cache.set(name, await readAll(name)).get(name) },
    /shares its buffer/,
  ],
  [
    'a readFile with other bytes',
    { readFile: async (name) => (await readAll(name)).reverse() },
    /readFile gives other bytes/,
  ],
  [
    'a readAt that ignores its offset',
    withFile((file) => ({ readAt: (buffer) => file.readAt(buffer, 0) })),
    /readAt 4 gives other bytes/,
  ],
  [
    'a read that never ends',
    withFile((file) => ({ read: (buffer) => file.readAt(buffer, 0) })),
    /read goes on past the size/,
  ],
  ['a close that fails', withFile(() => ({ close: () => Promise.reject(new Error('stuck')) })), /close failed: stuck/],
  [
    'the wrong error for a missing file',
    { stat: (name) => stat(name).catch(() => Promise.reject(new Error('oops'))) },
    /ErrNotExist, not "oops"/,
  ],
  ['a glob that finds nothing', { glob: async () => [] }, /glob a\/\* gives \[\]/],
  ['a sub that is somewhere else', { sub: () => mapFS({ z: '' }) }, /subFS\(a\) b: is expected/],
])('testFS catches %s', async (_, fault, message) => {
  await expect(testFS({ ...good, ...fault }, 'a/b')).rejects.toThrow(message);
});

test('testFS passes the sound one, and lists every fault in one error', async () => {
  await testFS(good, 'a/b');
  await expect(testFS(good)).rejects.toThrow('is expected to be empty');
  await expect(testFS(good, 'x', 'y')).rejects.toMatchObject({
    errors: [{ message: expect.stringMatching(/^x:/) }, { message: expect.stringMatching(/^y:/) }],
  });
});

test('faultFS fails the chosen call, and traceFS records it', async () => {
  const fsys = traceFS(faultFS(good, { op: 'readFile', path: 'a/[bc]', nth: 2, error: 'ENOSPC' }));
  const results = [];
  for (const name of ['a/b', 'a/d', 'a/c', 'a/b']) {
    results.push(await readFile(fsys, name, 'utf8').catch((error) => error.message));
  }
  expect(results).toEqual(['some text', '', 'readfile a/c: no space left on device', 'some text']);
  expect(fsys.calls[2]).toEqual({ op: 'readFile', path: 'a/c' });
});
