import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import * as ebfs from 'ebfs';
import { faultFS } from 'ebfs/fstest';
import { memFS } from 'ebfs/memfs';
import { describe, expect, test } from 'vitest';
import { dir, kindsOf, link, onDisk, snapshot, tempDir } from '../support/trees.js';

const { dirFS, mapFS } = ebfs;

describe.each(kindsOf(ebfs))('%s copyFS', (_, api) => {
  test('keeps links, execute bits and times', async () => {
    const [modTime, root] = [new Date('2020-02-03T04:05:06Z'), tempDir()];
    const source = mapFS({
      bin: { ...dir(), modTime },
      'bin/run': { data: 'x'.repeat(700_000), mode: 0o755, modTime },
      l: link('bin/run'),
    });
    await api.copyFS(dirFS(`${root}/new`), source);
    expect(await snapshot(dirFS(`${root}/new`))).toEqual(await snapshot(source));
    expect(fs.statSync(`${root}/new/bin/run`).mode & 0o100).toBe(0o100);
    expect([fs.statSync(`${root}/new/bin/run`).mtime, fs.statSync(`${root}/new/bin`).mtime]).toEqual([
      modTime,
      modTime,
    ]);
  });

  test('overwrites only when told, and merges directories', async () => {
    const target = memFS({ 'd/f': 'old', 'd/kept': 'kept' });
    await expect(api.copyFS(target, mapFS({ 'd/f': 'new' }))).rejects.toMatchObject({ code: 'EEXIST', path: 'd/f' });
    expect(ebfs.readFileSync(target, 'd/f', 'utf8')).toBe('old');
    await api.copyFS(target, mapFS({ 'd/f': 'new' }), { overwrite: true });
    expect(await snapshot(target)).toEqual([
      ['d', '/'],
      ['d/f', 'new'],
      ['d/kept', 'kept'],
    ]);
  });

  test.each([false, true])('never writes through a link in the destination (overwrite: %s)', async (overwrite) => {
    const outside = onDisk({ f: 'safe' });
    const target = dirFS(onDisk({ d: link(outside), f: link(`${outside}/f`), g: link(`${outside}/g`) }));
    const errors = [];
    await api.copyFS(target, mapFS({ 'd/x': 'evil', f: 'evil', g: 'evil' }), {
      overwrite,
      onError: (error) => errors.push(error.path),
    });
    expect(await snapshot(dirFS(outside))).toEqual([['f', 'safe']]);
    expect(errors).toEqual(overwrite ? [] : ['d', 'f', 'g']);
  });

  test('refuses an entry whose name climbs out', async () => {
    const inner = mapFS({ f: 'evil' });
    const list = () => inner.readDirSync('.').map((entry) => ({ ...entry, name: '../f' }));
    const root = tempDir();
    await expect(api.copyFS(dirFS(`${root}/in`), { ...inner, readDir: list, readDirSync: list })).rejects.toMatchObject(
      { code: 'EINVAL' },
    );
    expect(fs.readdirSync(root)).toEqual(['in']);
  });

  test('leaves no half of a file behind', async () => {
    const target = memFS();
    const source = faultFS(mapFS({ f: 'x'.repeat(600_000) }), { op: 'read', nth: 2 });
    await expect(api.copyFS(target, source)).rejects.toMatchObject({ code: 'EIO' });
    expect(await snapshot(target)).toEqual([]);
  });

  test('never opens a FIFO', async () => {
    const [root, skipped] = [tempDir(), []];
    execFileSync('mkfifo', [`${root}/pipe`]);
    await expect(api.copyFS(memFS(), dirFS(root))).rejects.toMatchObject({ code: 'EINVAL' });
    await api.copyFS(memFS(), dirFS(root), { onSkip: (path) => skipped.push(path) });
    expect(skipped).toEqual(['pipe']);
  });
});

test('preserve is refused where the destination cannot set permissions', async () => {
  const { open, create, mkdir } = memFS();
  const copying = ebfs.copyFS({ open, create, mkdir }, ebfs.mapFS({ f: '' }), { preserve: true });
  await expect(copying).rejects.toThrow('takes chmod');
});
