import fs from 'node:fs';
import * as ebfs from 'ebfs';
import { memFS } from 'ebfs/memfs';
import { fromNodeFs } from 'ebfs/node';
import fc from 'fast-check';
import { createFsFromVolume, Volume } from 'memfs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { link, onDisk, SEED, snapshot, tempDir } from '../support/trees.js';

const NOBODY = 65_534;
const LONG_AGO = new Date(1_000_000);
/** Times before this were set by the test. Later ones come from the clock, and only that fact is compared. */
const RECENT = new Date('2020-01-01');
/** The tree lies this deep, so that links with ".." stay inside the temporary directory. */
const TOP = 'u/u/u/u/u/u/u/u';
const PLAIN = { 'a/a': 'one', 'a/b/a': 'two', b: 'three' };
const LINKED = { ...PLAIN, l: link('a/b'), m: link('l/../a') };
const UNSEARCHABLE = [
  ['chmod', 'a/b', 0o200],
  ['mkdir', 'a/b/a'],
];

function withUmask(mask) {
  const before = process.umask(mask);
  onTestFinished(() => void process.umask(before));
}

/** The disk refuses nothing to root, so root compares as another user. */
function asOrdinaryUser(work) {
  if (process.geteuid() !== 0) return work();
  process.setegid(NOBODY);
  process.seteuid(NOBODY);
  try {
    return work();
  } finally {
    process.seteuid(0);
    process.setegid(0);
  }
}

const name = fc.oneof(
  fc.constantFrom('a', 'b', 'c', 'l', 'm'),
  fc.constantFrom('a/a', 'a/b', 'a/c', 'a/b/a', 'a/l', 'b/a', 'c/a', 'l/a', 'l/c', 'm/a', 'c/l/a'),
);
const linkTarget = fc.oneof(
  name,
  fc.constantFrom('', '.', '..', '../b', 'l/..', 'l/../c', 'b/..', 'c/../b', 'b/', 'c/', 'a//b/.'),
);
const mode = fc.constantFrom(0o777, 0o755, 0o700, 0o666, 0o640, 0o555, 0o444, 0o300, 0o200, 0);
const time = fc.integer({ min: 0, max: 2 ** 40 }).map((ms) => new Date(ms));
const options = fc.record({ mode, exclusive: fc.boolean() }, { requiredKeys: [] });
const handle = fc.nat(2);
const step = fc.oneof(
  fc.tuple(fc.constantFrom('create', 'append'), name, options),
  fc.tuple(fc.constant('mkdir'), name, fc.option(fc.oneof(mode, fc.constant(0o7777)), { nil: undefined })),
  fc.tuple(fc.constant('rename'), name, name),
  fc.tuple(fc.constant('symlink'), linkTarget, name),
  fc.tuple(fc.constant('chmod'), name, mode),
  fc.tuple(fc.constant('chtimes'), name, time, time),
  fc.tuple(fc.constant('remove'), name),
  fc.tuple(fc.constantFrom('open', 'readFile', 'readDir', 'readLink', 'stat', 'lstat'), name),
  fc.tuple(fc.constantFrom('file.write', 'file.write', 'file.read', 'file.stat', 'file.close'), handle),
);

function described(info) {
  const modTime = info.modTime < RECENT ? info.modTime.getTime() : 'recent';
  return { mode: ebfs.formatFileMode(info.mode), size: info.isDir() ? 0 : info.size, modTime };
}

function useFile(file, method, text) {
  if (!file?.[method]) return 'no such file is open';
  if (method === 'write') return file.write(new TextEncoder().encode(text));
  if (method === 'stat') return described(file.stat());
  if (method === 'close') return file.close();
  const buffer = Buffer.alloc(4);
  return buffer.toString('utf8', 0, file.read(buffer));
}

function perform(fsys, files, [op, ...args], text) {
  if (op.startsWith('file.')) return useFile(files[args[0]], op.slice('file.'.length), text);
  const result = fsys[`${op}Sync`](...args);
  if (['create', 'append', 'open'].includes(op)) return files.unshift(result);
  if (op === 'readDir') return result.map((entry) => [entry.name, entry.type]);
  return op.endsWith('stat') ? described(result) : String(result);
}

/** Describes all from `path` down, and opens it up on the way so that it can be read and removed. */
function inventory(fsys, path) {
  const info = fsys.lstatSync(path);
  if (info.mode & ebfs.ModeSymlink) return [[path, described(info), fsys.readLinkSync(path)]];
  fsys.chmodSync(path, 0o700);
  if (!info.isDir()) return [[path, described(info), String(fsys.readFileSync(path))]];
  return [
    [path, described(info)],
    ...fsys.readDirSync(path).flatMap((entry) => inventory(fsys, `${path}/${entry.name}`)),
  ];
}

/** Runs `steps` on a fresh tree in `whole`. Gives every result, and the tree that is left. */
function history(whole, start, steps) {
  ebfs.mkdirAllSync(whole, TOP);
  const fsys = ebfs.subFS(whole, TOP);
  ebfs.copyFSSync(fsys, ebfs.mapFS(start));
  fsys.chtimesSync('.', LONG_AGO, LONG_AGO);
  const files = [];
  const results = steps.map((one, i) => {
    try {
      return perform(fsys, files, one, `<${i}>`);
    } catch (error) {
      if (!(error instanceof ebfs.PathError)) throw error;
      return { op: error.op, path: error.path, code: error.code };
    }
  });
  for (const file of files) file[Symbol.dispose]();
  const tree = inventory(whole, 'u');
  ebfs.removeAllSync(whole, 'u');
  return { results, tree };
}

describe.runIf(process.platform === 'linux')('memory and the disk', () => {
  test.each([
    ['a new memFS', 0o022, 300, () => memFS()],
    ['a volume', 0o077, 50, () => memFS(new Volume())],
    ["a volume's fs object", 0o002, 50, () => memFS(createFsFromVolume(new Volume()))],
  ])('%s agrees over random writes', { tags: 'long' }, (_, umask, numRuns, make) => {
    withUmask(umask);
    const root = tempDir();
    fs.chmodSync(root, 0o777);
    const property = fc.property(
      fc.constantFrom(PLAIN, LINKED),
      fc.array(step, { maxLength: 30, size: 'max' }),
      (start, steps) => {
        const expected = asOrdinaryUser(() => history(ebfs.dirFS(root), start, steps));
        expect(history(make(), start, steps)).toEqual(expected);
      },
    );
    fc.assert(property, { seed: SEED, numRuns, examples: [[PLAIN, UNSEARCHABLE]] });
  });

  test('new files and the root get their mode less the umask, and given files keep theirs', () => {
    withUmask(0o027);
    const fsys = memFS({ given: { mode: 0o666 } });
    ebfs.writeFileSync(fsys, 'f', '');
    fsys.mkdirSync('d');
    const modes = ['.', 'd', 'f', 'given'].map((path) => ebfs.modePerm(fsys.statSync(path).mode));
    expect(modes).toEqual([0o750, 0o750, 0o640, 0o666]);
  });
});

describe.each([
  ['disk', (files) => ebfs.dirFS(onDisk(files))],
  ['memory', memFS],
])('%s', (_, make) => {
  test('chmod leaves the time alone', async () => {
    const fsys = make({ f: { modTime: new Date(1001) } });
    await fsys.chmod('f', 0o600);
    expect(await fsys.stat('f')).toMatchObject({ mode: 0o600, modTime: new Date(1001) });
  });

  test('a time before 1970 is kept', async () => {
    const fsys = make({ f: '' });
    await fsys.chtimes('f', LONG_AGO, new Date(-5000));
    expect((await fsys.stat('f')).modTime).toEqual(new Date(-5000));
  });

  test('".." in a link steps back from where the link before it leads', async () => {
    expect(await ebfs.readFile(make(LINKED), 'm', 'utf8')).toBe('one');
  });

  test('a directory inherits the setgid bit', async () => {
    const fsys = make({ 'd/f': '' });
    await fsys.chmod('d', ebfs.ModeSetgid + 0o755);
    await fsys.mkdir('d/e');
    expect((await fsys.stat('d/e')).mode & ebfs.ModeSetgid).toBe(ebfs.ModeSetgid);
  });

  test('the root cannot be moved', async () => {
    await expect(make({}).rename('.', 'a')).rejects.toMatchObject({ code: 'EINVAL' });
  });

  test('a copy into its own source ends', async () => {
    const fsys = make({ 'd/f': 'x' });
    await ebfs.copyFS(fsys, fsys, { from: 'd', to: 'd/copy', signal: AbortSignal.timeout(10_000) });
    expect((await snapshot(fsys)).map(([path]) => path)).toEqual(['d', 'd/copy', 'd/copy/f', 'd/f']);
  });
});

test("a volume's absolute links and inner roots work", async () => {
  const volume = Volume.fromJSON({ '/top/d/f': 'text' });
  volume.symlinkSync('/top/d', '/top/abs');
  await ebfs.writeFile(fromNodeFs(volume, '/top/abs/'), 'g', 'more');
  expect(await ebfs.readFile(memFS(volume), 'top/abs/f', 'utf8')).toBe('text');
  expect(volume.toJSON()).toEqual({ '/top/d/f': 'text', '/top/d/g': 'more' });
});
