import { createHash, randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { dirFS, mapFS, openFS, readDir, readFile, walk } from 'ebfs';
import { testFS } from 'ebfs/fstest';
import { tarFS, writeTar } from 'ebfs/tar';
import { writeZip } from 'ebfs/zip';
import { describe, expect, test } from 'vitest';
import { output, ROOT } from '../support/cli.js';
import { closing, dir, link, onDisk, snapshot, tempDir } from '../support/trees.js';

const SAMPLES = `${ROOT}../shared/archives`;
const FILES = {
  'd/é 😀.txt': 'text',
  [`${'long/'.repeat(30)}f`]: '',
  big: randomBytes(400_000).toString('hex'),
  empty: dir(),
  l: link('d'),
};
const byPath = (a, b) => (a.path < b.path ? -1 : 1);

describe.runIf(fs.existsSync(SAMPLES))("archives from Go's test data", () => {
  const text = fs.existsSync(SAMPLES) ? fs.readFileSync(`${SAMPLES}/expected.jsonl`, 'utf8') : '';
  const rows = text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));

  test.each([...new Set(rows.map(({ archive }) => archive))])('%s reads as it does in Go', async (archive) => {
    const [fsys, found] = [closing(await openFS(`${SAMPLES}/${archive}`)), []];
    for await (const { path, entry } of walk(fsys, '.', { minDepth: 1 })) {
      const data = entry.type === 0 ? await readFile(fsys, path) : undefined;
      if (data) {
        found.push({
          archive,
          path,
          type: 'file',
          size: entry.info().size,
          sha256: createHash('sha256').update(data).digest('hex'),
        });
      } else {
        found.push({
          archive,
          path,
          ...(entry.isDir() ? { type: 'dir' } : { type: 'symlink', target: await fsys.readLink(path) }),
        });
      }
    }
    const members = rows.filter((row) => row.archive === archive);
    const implied = ({ path }) =>
      !members.some((row) => row.path === path) && members.some((row) => row.path.startsWith(`${path}/`));
    expect(found.filter((row) => !implied(row)).sort(byPath)).toEqual(members.sort(byPath));
    await testFS(fsys, ...found.map(({ path }) => path));
  });
});

const EXTRACT = 'import shutil, sys; shutil.unpack_archive(sys.argv[1])';
const env = { LC_ALL: 'C.UTF-8' };

test.each([
  ['a.zip', writeZip, 'unzip', ['-q']],
  ['a.tar', writeTar, 'tar', ['xf']],
  ['a.tgz', writeTar, 'tar', ['xzf']],
  ['a.zip', writeZip, 'python3', ['-c', EXTRACT]],
  ['a.tgz', writeTar, 'python3', ['-c', EXTRACT]],
])('our %s is unpacked by another program (%#)', async (name, write, command, args) => {
  // Python's zipfile makes a plain file of a link.
  const files = command === 'python3' && name === 'a.zip' ? { ...FILES, l: 'd' } : FILES;
  const [path, cwd] = [`${tempDir()}/${name}`, tempDir()];
  await write(path, mapFS(files));
  await output(command, [...args, path], { cwd, env });
  expect(await snapshot(dirFS(cwd))).toEqual(await snapshot(mapFS(files)));
});

test('our zip of 70,000 entries is whole for unzip and Python', async () => {
  const path = `${tempDir()}/many.zip`;
  await writeZip(path, mapFS(Object.fromEntries(Array.from({ length: 70_000 }, (_, i) => [`f${i}`, '']))));
  await output('unzip', ['-tq', path]);
  expect(
    await output('python3', ['-c', 'import sys, zipfile; print(len(zipfile.ZipFile(sys.argv[1]).namelist()))', path]),
  ).toBe('70000\n');
  expect(await readDir(closing(await openFS(path)), '.')).toHaveLength(70_000);
});

test.each([
  'zip -qry "$0.zip" . && mv "$0.zip" "$0"',
  'zip -qry -fz "$0.zip" . && mv "$0.zip" "$0"',
  'tar --format=gnu -czf "$0" .',
  'tar --format=pax -cf "$0" .',
  'tar --format=ustar -cf "$0" .',
  'git init -q . && git add . && git -c user.name=t -c user.email=t@t.test commit -qm t && git archive -o "$0" HEAD && rm -rf .git empty',
])('we read what this makes: %s', async (script) => {
  const [cwd, path] = [onDisk(FILES), `${tempDir()}/archive`];
  fs.linkSync(`${cwd}/big`, `${cwd}/hard`);
  await output('sh', ['-c', script, path], { cwd, env });
  expect(await snapshot(closing(await openFS(path)))).toEqual(await snapshot(dirFS(cwd)));
});

test.each([
  'tar -cJf "$0" .',
  'tar -cjf "$0" .',
  'tar --zstd -cf "$0" .',
  'tar -cf - . | zstd -q --long=27 > "$0"',
  'tar -cf - . | pzstd -q > "$0"',
  'tar -cf - . | xz -1 -T2 --block-size=20k > "$0"',
  ...['xz', 'bzip2', 'zstd -q', 'gzip'].map((tool) => `tar -cf - . | split -b 30k --filter='${tool}' > "$0"`),
  ...['Deflate64', 'BZip2', 'LZMA', 'XZ'].map((it) => `7z a -tzip -snl -mm=${it} "$0.zip" . && mv "$0.zip" "$0"`),
  'zip -qry -Z bzip2 "$0.zip" . && mv "$0.zip" "$0"',
])('we decompress what this makes: %s', async (script) => {
  const [cwd, path] = [onDisk(FILES), `${tempDir()}/archive`];
  await output('sh', ['-c', script, path], { cwd, env });
  const fsys = closing(await openFS(path));
  expect(fsys.damage).toBeUndefined();
  expect(await snapshot(fsys)).toEqual(await snapshot(dirFS(cwd)));
});

test.each([
  'tar --format=gnu -S -cf "$0" odd plain',
  'tar --format=oldgnu -S -cf "$0" odd plain',
  ...['0.0', '0.1', '1.0'].map((version) => `tar --format=pax --sparse-version=${version} -S -cf "$0" odd plain`),
])('a sparse member has zeros in its holes: %s', async (script) => {
  const [cwd, path] = [onDisk({ plain: 'text' }), `${tempDir()}/a.tar`];
  const fd = fs.openSync(`${cwd}/odd`, 'w');
  for (let i = 1; i <= 70; i++) fs.writeSync(fd, `run ${i}`, i * 65_536);
  fs.ftruncateSync(fd, 5_000_000);
  fs.closeSync(fd);
  await output('sh', ['-c', script, path], { cwd });
  expect(fs.statSync(path).size).toBeLessThan(1_000_000);
  const fsys = closing(await openFS(path));
  expect(fs.readFileSync(`${cwd}/odd`).equals(await readFile(fsys, 'odd'))).toBe(true);
  expect(await readFile(fsys, 'plain', 'utf8')).toBe('text');
});

test.each([
  ['zip -q -P secret "$0" odd && zip -q "$0" plain', 'encrypted'],
  ['7z a -mm=PPMd "$0" odd && zip -q "$0" plain', 'PPMd'],
])('a member that cannot be read is refused by name, and the next still reads: %s', async (script, cause) => {
  const [cwd, path] = [onDisk({ odd: 'x'.repeat(5000), plain: 'text' }), `${tempDir()}/a.zip`];
  await output('sh', ['-c', script, path], { cwd });
  const fsys = closing(await openFS(path));
  await expect(readFile(fsys, 'odd')).rejects.toThrow(new RegExp(`odd: .*${cause}`));
  expect(await readFile(fsys, 'plain', 'utf8')).toBe('text');
});

test('each end of a split zip is refused as split, and an xz that we cannot read by its cause', async () => {
  const cwd = onDisk({ noise: randomBytes(200_000) });
  await output('sh', ['-c', 'zip -q -s 64k a.zip noise && tar -cf - noise | xz -C sha256 > a.tar.xz'], { cwd });
  for (const name of ['a.zip', 'a.z01']) await expect(openFS(`${cwd}/${name}`)).rejects.toThrow('split zip');
  await expect(openFS(`${cwd}/a.tar.xz`)).rejects.toThrow('SHA-256');
});

test.each(['xz', 'zstd', 'bzip2 -1'])('a tar in %s that is cut off or damaged says so', async (tool) => {
  const cwd = onDisk({ a: 'text', b: randomBytes(900_000) });
  await output('sh', ['-c', `tar -cf - a b | ${tool} > whole`], { cwd });
  const whole = fs.readFileSync(`${cwd}/whole`);
  const changed = Buffer.from(whole);
  changed[600_000] ^= 1;
  for (const [bytes, cause] of [
    [whole.subarray(0, 600_000), 'cut off'],
    [whole.subarray(0, -2), 'cut off'],
    [changed, 'damaged'],
  ]) {
    const fsys = closing(await tarFS(bytes));
    expect(fsys.damage.message).toMatch(cause);
    expect(await readFile(fsys, 'a', 'utf8')).toBe('text');
  }
});
