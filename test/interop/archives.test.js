import { createHash, randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { dirFS, mapFS, openFS, readDir, readFile, walk } from 'ebfs';
import { testFS } from 'ebfs/fstest';
import { writeTar } from 'ebfs/tar';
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
  ['tar --format=gnu -S -cf "$0" odd plain', 'sparse'],
  ['tar --format=pax -S -cf "$0" odd plain', 'sparse'],
  ['zip -q -P secret "$0" odd && zip -q "$0" plain', 'encrypted'],
])('a member that cannot be read is refused by name, and the next still reads: %s', async (script, cause) => {
  const [cwd, path] = [onDisk({ plain: 'text' }), `${tempDir()}/a.zip`];
  const fd = fs.openSync(`${cwd}/odd`, 'w');
  for (let i = 1; i <= 40; i++) fs.writeSync(fd, 'x', i * 65_536);
  fs.closeSync(fd);
  await output('sh', ['-c', script, path], { cwd });
  const fsys = closing(await openFS(path));
  await expect(readFile(fsys, 'odd')).rejects.toThrow(new RegExp(`odd: .*${cause}`));
  expect(await readFile(fsys, 'plain', 'utf8')).toBe('text');
});
