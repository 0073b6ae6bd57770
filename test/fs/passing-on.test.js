// A capability is a member of its owner. Copies and wrappers have it too, unless it would pass them by.
import fs from 'node:fs';
import { copyFS, dirFS, mapFS } from 'ebfs';
import { faultFS, traceFS } from 'ebfs/fstest';
import { s3FS } from 'ebfs/s3';
import { describe, expect, test } from 'vitest';
import { WRITE_BATCH } from '../../src/fs/batch/write-batch.js';
import { asyncPort, SYNC_VIEW } from '../../src/fs/internal/port.js';
import { STORE } from '../../src/fs/write/store.js';
import { closing, onDisk, tempDir } from '../support/trees.js';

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
    ['an heir with its own create', (fsys, create) => Object.assign(Object.create(fsys), { create })],
    ['a Proxy', (fsys, create) => new Proxy(fsys, { get: (_, key) => (key === 'create' ? create : fsys[key]) })],
  ])('%s', async (_, wrap) => {
    const [disk, seen] = [dirFS(tempDir()), []];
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
