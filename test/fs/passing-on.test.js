// A capability is a member of its owner. Copies and wrappers have it too, unless it would pass them by.
import fs from 'node:fs';
import { copyFS, dirFS, find, mapFS, subFS } from 'ebfs';
import { createRecorder, follow, openArchive } from 'ebfs/capture';
import { faultFS, openOnlyFS, traceFS } from 'ebfs/fstest';
import { memFS } from 'ebfs/memfs';
import { s3FS } from 'ebfs/s3';
import { describe, expect, test } from 'vitest';
import { withoutExcluded } from '../../src/find/select.js';
import { WRITE_BATCH } from '../../src/fs/batch/write-batch.js';
import { asyncPort, SYNC_VIEW } from '../../src/fs/internal/port.js';
import { STORE } from '../../src/fs/write/store.js';
import { OPENING } from '../support/captures.js';
import { closing, collect, onDisk, tempDir } from '../support/trees.js';

/** Enough for a copy to write them in batches. */
const FILES = Object.fromEntries(Array.from({ length: 300 }, (_, i) => [`f${i}`, 'text']));

describe('a copy of an object', () => {
  test('has its capabilities, under symbols that every build shares', () => {
    const copy = { ...dirFS(tempDir()) };
    expect(WRITE_BATCH.of(copy)).toBeTypeOf('function');
    expect(asyncPort(copy)).toMatchObject({ ordered: true, directListings: expect.any(Function) });
    expect(Object.getOwnPropertySymbols(copy).map(Symbol.keyFor)).toContain('ebfs.writeBatch');
  });

  test('lacks those that speak for a method which was replaced', async () => {
    const readDir = async () => [];
    const [disk, bucket] = [dirFS(onDisk({ a: 'text' })), s3FS('s3://berries')];
    const file = closing(await disk.open('a'));
    expect(asyncPort({ ...disk, readDir })).toMatchObject({ ordered: undefined, directListings: undefined });
    expect(STORE.of({ ...bucket })).toBeDefined();
    expect(STORE.of({ ...bucket, readDir })).toBeUndefined();
    expect(SYNC_VIEW.of({ ...file })).toBeDefined();
    expect(SYNC_VIEW.of({ ...file, read: async () => 0 })).toBeUndefined();
  });
});

describe('a batch of writes does not pass by', () => {
  const spying = (fsys, seen) => (name, options) => {
    seen.push(name);
    return fsys.create(name, options);
  };

  test.each([
    ['a copy with its own create', (fsys, create) => ({ ...fsys, create })],
    ['subFS of such a copy', (fsys, create) => subFS({ ...fsys, sub: undefined, create }, 'a')],
    ['an heir with its own create', (fsys, create) => Object.assign(Object.create(fsys), { create })],
    ['a Proxy', (fsys, create) => new Proxy(fsys, { get: (_, key) => (key === 'create' ? create : fsys[key]) })],
  ])('%s', async (_, wrap) => {
    const [disk, seen] = [dirFS(onDisk({ 'a/b': 'text' })), []];
    await copyFS(wrap(disk, spying(disk, seen)), mapFS(FILES));
    expect(seen).toHaveLength(300);
  });

  test('traceFS', async () => {
    const traced = traceFS(dirFS(tempDir()));
    await copyFS(traced, mapFS(FILES));
    expect(traced.calls.filter(({ op }) => op === 'create')).toHaveLength(300);
  });

  test('faultFS', async () => {
    const root = tempDir();
    await expect(copyFS(faultFS(dirFS(root), { op: 'create' }), mapFS(FILES))).rejects.toMatchObject({ code: 'EIO' });
    expect(fs.readdirSync(root)).toEqual([]);
  });
});

/** `fsys` with a `watch` of a user's own, which notes the names that are being watched. */
function watchable(fsys) {
  const watched = new Set();
  function watch(name) {
    watched.add(name);
    return () => watched.delete(name);
  }
  return { ...fsys, watch, watched };
}

describe.each([
  ['subFS', (fsys) => subFS(fsys, 'a'), 'b/c'],
  ['subFS twice', (fsys) => subFS(subFS(fsys, 'a'), 'b'), 'c'],
  ['traceFS', traceFS, 'a/b/c'],
  ['faultFS', faultFS, 'a/b/c'],
  ['a view with exclusions', (fsys) => withoutExcluded(fsys, '.', { exclude: ['x'] }), 'a/b/c'],
])('%s', (_, wrap, name) => {
  test('passes watch on, and makes up none', () => {
    const inner = watchable(memFS());
    const stop = wrap(inner).watch(name, () => {});
    expect([...inner.watched]).toEqual(['a/b/c']);
    stop();
    expect([...inner.watched]).toEqual([]);
    expect(wrap(memFS()).watch).toBeUndefined();
  });

  test('keeps an excluded file from a pattern that names it', async () => {
    const inner = withoutExcluded(memFS({ 'a/b/c': 'text' }), '.', { exclude: ['c'] });
    expect(await collect(find(wrap(inner), name))).toEqual([]);
  });
});

test('subFS passes batches on, under its own names', async () => {
  const root = onDisk({ 'a/old': 'text' });
  const sub = subFS({ ...dirFS(root), sub: undefined }, 'a');
  const append = (name) => [{ op: 'append', name, mode: 0o600, data: [Buffer.from('more')] }];
  const failures = await WRITE_BATCH.of(sub)([append('new'), append('missing/new')]);
  expect(failures).toMatchObject([{ job: 1, error: { path: 'missing/new', code: 'ENOENT' } }]);
  expect(fs.readFileSync(`${root}/a/new`, 'utf8')).toBe('more');
  expect(asyncPort(sub)).toMatchObject({ readBatch: expect.any(Function), directListings: expect.any(Function) });
});

test('openOnlyFS hides them all', () => {
  expect(Reflect.ownKeys(openOnlyFS(dirFS(tempDir())))).toEqual(['open', 'openSync']);
});

test.runIf(process.platform === 'linux')('dirFS watches a file, but not for a copy that reads otherwise', async () => {
  const root = onDisk({ a: 'text' });
  const disk = dirFS(root);
  expect({ ...disk, open: memFS().open }.watch('a', () => {})).toBeUndefined();
  let stop;
  await new Promise((resolve) => {
    stop = { ...disk }.watch('a', resolve);
    fs.appendFileSync(`${root}/a`, 'more');
  });
  stop();
});

describe('follow', () => {
  async function followOne(fsys) {
    const recording = closing(await createRecorder(fsys)).open(OPENING);
    for await (const { type } of follow(openArchive(fsys))) {
      if (type === 'close') return type;
      if (type === 'idle') recording.close({ reason: 'client-end' });
    }
  }

  test("uses the watch of a user's file system, and ends it", async () => {
    const calls = [];
    function watch(name) {
      calls.push(name);
      return () => calls.push('stop');
    }
    await followOne({ ...memFS(), watch });
    expect(calls).toEqual([expect.stringMatching(/^conn-000000\//), 'stop']);
  });

  test('polls where a member of that name means something else', async () => {
    expect(await followOne({ ...memFS(), watch: () => ({}) })).toBe('close');
  });
});
