/** @module-tag long */
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import * as ebfs from 'ebfs';
import { openOnlyFS, testFS } from 'ebfs/fstest';
import { memFS } from 'ebfs/memfs';
import { tarFS, writeTar } from 'ebfs/tar';
import { writeZip, zipFS } from 'ebfs/zip';
import { describe, expect, test } from 'vitest';
import { output, ROOT, shell } from '../support/cli.js';
import { eventually } from '../support/net.js';
import { BACKENDS, closing, collect, dir, link, onDisk, snapshot, tempDir } from '../support/trees.js';

const { dirFS, mapFS } = ebfs;

/** Enough for several batches. Among the files are large ones, empty ones, links, and names that sort oddly. */
function manyFiles(dirs = 40) {
  const files = { empty: dir(), 'odd/\u{1f347}': 'grapes', 'odd/\uff21': 'wide', 'odd/a\nb': 'two lines' };
  for (let d = 0; d < dirs; d++) {
    for (let f = 0; f < 20; f++) files[`d${d}/f${f}`] = `file ${f} of ${d}\n`.repeat(f);
    files[`d${d}/link`] = link(d % 2 ? 'f1' : 'nowhere');
    if (d % 16 === 0) files[`d${d}/f5-large`] = `large ${d}\n`.repeat(40_000);
  }
  return files;
}

/** Asks for batches until a thread has started and answers them. */
async function warm(fsys) {
  const steps = Array.from({ length: 1000 }, () => ({ op: 'stat', name: '.' }));
  await eventually(async () => expect(await fsys.readBatch(steps)).toHaveLength(steps.length));
  return fsys;
}

const pathsOf = async (fsys) => (await collect(ebfs.walk(fsys))).map(({ path, entry }) => `${path} ${entry.type}`);

describe('the read batch of the disk', () => {
  test('lists, describes and reads as the other methods do', async () => {
    const root = onDisk({ 'a/small': 'text', 'a/large': 'x'.repeat(100), 'a/link': link('small') });
    const fsys = await warm(dirFS(root));
    const [listed, described, unfollowed, small, large] = await fsys.readBatch([
      { op: 'readDir', name: 'a' },
      { op: 'stat', name: 'a/link' },
      { op: 'lstat', name: 'a/link' },
      { op: 'readFile', name: 'a/small', maxSize: 4 },
      { op: 'readFile', name: 'a/large', maxSize: 99 },
    ]);
    expect(listed.entries.map(ebfs.formatDirEntry)).toEqual(['- large', 'L link', '- small']);
    expect((await listed.entries[0].info()).size).toBe(100);
    expect(described.info).toMatchObject({ name: 'link', size: 4 });
    expect(described.info.sys.isFile()).toBe(true);
    expect(described.info.sys.mtime).toEqual(fs.statSync(`${root}/a/small`).mtime);
    expect(ebfs.modeType(unfollowed.info.mode)).toBe(ebfs.ModeSymlink);
    expect(String(small.data)).toBe('text');
    expect([large.info.size, large.data]).toEqual([100, undefined]);
  });

  test('leaves a failure, an invalid name and a FIFO to the other methods', async () => {
    const root = onDisk({ 'in/file': 'text', secret: 'text' });
    execFileSync('mkfifo', [`${root}/in/pipe`]);
    const fsys = await warm(dirFS(`${root}/in`));
    const names = ['absent', '../secret', 'file\0file', 'pipe', 'file'];
    const results = await fsys.readBatch(names.map((name) => ({ op: 'readFile', name, maxSize: 9 })));
    expect(results.map((result) => result?.data?.toString())).toEqual([...Array(4).fill(undefined), 'text']);
  });

  test('passes testFS, and a walk through it keeps the order and the stray bytes of names', async () => {
    const root = onDisk(manyFiles(8));
    // A walk turns to batches only once it has listed many.
    for (let i = 0; i < 2200; i++) fs.mkdirSync(`${root}/a/${i % 2}/${i}`, { recursive: true });
    fs.writeFileSync(Buffer.from(`${root}/d3/caf\xe9`, 'latin1'), 'stray');
    const fsys = await warm(dirFS(root));
    expect(await pathsOf(fsys)).toEqual(await pathsOf(openOnlyFS(fsys)));
    expect(await pathsOf(fsys)).toContain('d3/caf\udce9 0');
    fs.rmSync(`${root}/a`, { recursive: true });
    await testFS(fsys, 'd3/f1');
  });

  test('does not pass by a method that was replaced', async () => {
    const disk = await warm(dirFS(onDisk(manyFiles())));
    const open = (name) => disk.open(name.endsWith('/f7') ? 'd0/f1' : name);
    const copy = memFS();
    await ebfs.copyFS(copy, { ...disk, open });
    expect(await ebfs.readFile(copy, 'd39/f7', 'utf8')).toBe('file 1 of 0\n');
  });

  test.each([
    [2, 0],
    [400, 1],
  ])('walking and copying %d directories starts at least %d threads, and a small job none', async (dirs, least) => {
    const script = `
      import { copyFS, dirFS, walk } from 'ebfs';
      let threads = 0;
      process.on('worker', () => threads++);
      const [source, target] = process.argv.slice(1).map((path) => dirFS(path));
      for await (const _ of walk(source));
      await copyFS(target, source);
      console.log(threads);`;
    const args = ['--input-type=module', '-e', script, onDisk(manyFiles(dirs)), tempDir()];
    const threads = Number(await output(process.execPath, args, { cwd: ROOT }));
    expect(Math.min(threads, 1)).toBe(least);
  });
});

describe.each(Object.entries(BACKENDS))('many files in %s', (_, make) => {
  test('are copied and packed whole', async () => {
    const [fsys, out] = [await make(manyFiles()), tempDir()];
    const expected = await snapshot(mapFS(manyFiles()));
    await ebfs.copyFS(dirFS(`${out}/copy`), fsys);
    await writeZip(`${out}/a.zip`, fsys);
    await writeTar(`${out}/a.tgz`, fsys);
    expect(await snapshot(dirFS(`${out}/copy`))).toEqual(expected);
    expect(await snapshot(closing(await zipFS(`${out}/a.zip`)))).toEqual(expected);
    expect(await snapshot(closing(await tarFS(`${out}/a.tgz`)))).toEqual(expected);
  });
});

describe("a readBatch of one's own", () => {
  const files = Object.fromEntries(Array.from({ length: 1000 }, (_, i) => [`f${1000 + i}`, `text ${i}`]));

  test('serves a copy in a few trips, and what it leaves undone is read as usual', async () => {
    const inner = mapFS(files);
    const [opened, trips] = [[], []];
    const fsys = {
      open: (name) => opened.push(name) && inner.open(name),
      async readBatch(steps) {
        trips.push(steps.length);
        return (await inner.readBatch(steps)).map((result, i) => (steps[i].name === 'f1500' ? undefined : result));
      },
    };
    const copy = memFS();
    await ebfs.copyFS(copy, fsys);
    expect(await snapshot(copy)).toEqual(await snapshot(inner));
    expect(opened.filter((name) => name !== '.')).toEqual(['f1500']);
    expect(trips.length).toBeLessThan(12);
  });

  test('gives each file its own error', async () => {
    const inner = mapFS(files);
    const failure = (name) => (/00$/.test(name) ? { error: new Error(`cannot read ${name}`) } : undefined);
    const fsys = { open: inner.open, readBatch: async (steps) => steps.map(({ name }) => failure(name)) };
    const [copy, errors] = [memFS(), []];
    await ebfs.copyFS(copy, fsys, { onError: ({ message }) => errors.push(message) });
    expect(errors).toEqual(Array.from({ length: 10 }, (_, i) => `cannot read f1${i}00`));
    expect(await ebfs.readDir(copy, '.')).toHaveLength(990);
  });
});

describe('a copy in batches', () => {
  test('never writes through a link or over a file, and goes on behind them', async () => {
    const outside = onDisk({ kept: 'kept' });
    const target = onDisk({ d30: link(outside), 'd31/f3': link(`${outside}/kept`), 'd32/f3': 'mine' });
    const errors = [];
    await ebfs.copyFS(dirFS(target), mapFS(manyFiles()), { onError: ({ code, path }) => errors.push([code, path]) });
    expect(errors).toEqual(['d30', 'd31/f3', 'd32/f3'].map((path) => ['EEXIST', path]));
    expect(await snapshot(dirFS(outside))).toEqual([['kept', 'kept']]);
    expect(fs.readFileSync(`${target}/d32/f3`, 'utf8')).toBe('mine');
    expect(fs.readFileSync(`${target}/d32/f4`, 'utf8')).toBe('file 4 of 32\n'.repeat(4));
  });

  test('keeps times and permissions, and counts every file', async () => {
    const modTime = new Date('2020-02-03T04:05:06.789Z');
    const files = { ...manyFiles(), d9: { ...dir(), modTime }, 'd9/run': { data: 'x', mode: 0o700, modTime } };
    const [target, seen] = [tempDir(), []];
    await ebfs.copyFS(dirFS(target), mapFS(files), { onProgress: ({ path }) => seen.push(path) });
    expect(fs.statSync(`${target}/d9/run`)).toMatchObject({ mtime: modTime, mode: 0o100700 });
    expect(fs.statSync(`${target}/d9`).mtime).toEqual(modTime);
    expect(new Set(seen).size).toBe(Object.values(files).filter((file) => (file.data ?? file).length > 0).length - 40);
  });

  test('takes a tree 1,000 deep', async () => {
    const { cwd, ebfs: run } = shell();
    const deepest = 'd/'.repeat(1000);
    fs.mkdirSync(`${cwd}/from/${deepest}`, { recursive: true });
    fs.writeFileSync(`${cwd}/from/${deepest}f`, 'bottom');
    expect(await run('cp', 'from', 'to')).toMatchObject({ code: 0, stderr: '' });
    expect(fs.readFileSync(`${cwd}/to/${deepest}f`, 'utf8')).toBe('bottom');
  });
});

test('work that never waits for the system still lets the event loop turn', async () => {
  const fsys = mapFS(Object.fromEntries(Array.from({ length: 2000 }, (_, i) => [`d${i}/f`, ''])));
  let turned = false;
  setImmediate(() => {
    turned = true;
  });
  await ebfs.walkDir(fsys, '.', () => {
    for (const until = performance.now() + 0.1; performance.now() < until; );
    return turned ? ebfs.SkipAll : undefined;
  });
  expect(turned).toBe(true);
});
