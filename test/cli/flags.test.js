// The flags that du, ls, tree, cp and find have taught people. test/interop/habits.test.js compares with those programs.
import fs from 'node:fs';
import { dirFS, ModeDir } from 'ebfs';
import { expect, test } from 'vitest';
import { shell } from '../support/cli.js';
import { onDisk, snapshot } from '../support/trees.js';

const on = (day) => new Date(Date.UTC(2020, 0, day));
const FILES = {
  'a/b/big.js': { data: 'x'.repeat(2048), modTime: on(1) },
  'a/new.ts': { data: 'xx', modTime: on(9) },
  'a/old.js': { data: 'xxx', modTime: on(2) },
  'a-z/same.js': { data: 'x', modTime: on(5) },
};

test.each([
  ['du -s a', '2053 bytes 3 files 1 dir a'],
  ['du -sh a', '2.0 KiB 3 files 1 dir a'],
  ['du -d 1', '2053 bytes 3 files 1 dir a|1 bytes 1 file 0 dirs a-z|2054 bytes 4 files 3 dirs .'],
  ['du -hd2 -x a-z', '2.0 KiB 1 file 0 dirs a/b|2.0 KiB 3 files 1 dir a|2.0 KiB 3 files 2 dirs .'],
  ['ls -1rA a', 'old.js|new.ts|b'],
  ['ls -t a/old.js a-z a/new.ts', 'a/new.ts|a/old.js|a-z:|same.js'],
  ['ls -tS a/new.ts a/old.js', 'a/old.js|a/new.ts'],
  ['ls -Str a/new.ts a/old.js', 'a/old.js|a/new.ts'],
  ['ls -R', '.:|a|a-z||a:|b|new.ts|old.js||a/b:|big.js||a-z:|same.js'],
  ['ls -lh a/b', '-rw-r--r-- 2.0 KiB 2020-01-01 00:00:00 big.js'],
  ['tree -d', '.|├── a|│ └── b|└── a-z||3 directories'],
  ['tree -h -I b|*.@(ts|md) a', 'a|└── old.js (3 B)||0 directories, 1 file'],
  ['walk . -maxdepth 2 -type f -name *.js', 'a/old.js|a-z/same.js'],
  ['walk -mindepth 3 -iname *.JS -print', 'a/b/big.js'],
  ['walk a/b -x -name -tf', 'a/b/big.js'],
])('%s', async (line, expected) => {
  const { lines, code, stderr } = await shell(onDisk(FILES)).ebfs(...line.split(' '));
  const shown = lines.map((it) => it.trim().replace(/ +/g, ' ')).join('|');
  expect([shown, stderr, code]).toEqual([expected, '', 0]);
});

test.each([
  ['walk a/b -print0', 'a/b\0a/b/big.js\0'],
  ['ls -R0 a', 'a/b\0a/new.ts\0a/old.js\0a/b/big.js\0'],
])('%s gives whole paths', async (line, stdout) => {
  expect(await shell(onDisk(FILES)).ebfs(...line.split(' '))).toMatchObject({ stdout });
});

test.each([
  ['walk . -not -name x', "find's -not"],
  ['walk . ! -type d', "find's !"],
  ['walk . -type f -newer a', "find's -newer"],
  ['walk . -name a -name b', 'repeat --name'],
  ['du -s -d 1', 'cannot be used with'],
  ['ls --decode --json -h', 'cannot be used with'],
  ['du --decode --gitignore', 'cannot be used with'],
  ['cp a/new.ts out -x *.ts', '-x leaves out all of a/new.ts'],
])('%s is refused', async (line, message) => {
  const stderr = expect.stringContaining(message);
  expect(await shell(onDisk(FILES)).ebfs(...line.split(' '))).toMatchObject({ code: 2, stdout: '', stderr });
});

test("find's -newer alone keeps its meaning as -n ewer, with a note", async () => {
  const stderr = expect.stringContaining('Ours is --newer');
  expect(await shell(onDisk({ ewer: '' })).ebfs('walk', '-newer')).toMatchObject({ lines: ['ewer'], stderr });
});

test('cp -R --exclude leaves the same out of a directory and of an archive', async () => {
  const { cwd, ebfs } = shell(onDisk(FILES));
  await ebfs('cp', '-R', '--exclude', 'b', '--exclude', 'a/*.ts', 'a', 'out');
  expect(await snapshot(dirFS(`${cwd}/out`))).toEqual([['old.js', 'xxx']]);
  await ebfs('cp', '-x', '*.js', '-x', 'a-z', 'a', 'a-z', 'two.zip');
  expect((await ebfs('walk', '-C', 'two.zip')).lines).toEqual(['.', 'a', 'a/b', 'a/new.ts']);
});

test.each([3, 150])('cp -p keeps what the umask and the owner would change, for %i files', async (count) => {
  const names = Array.from({ length: count }, (_, i) => `src/d/${i}`);
  const { cwd, ebfs } = shell(
    onDisk({ src: { mode: ModeDir + 0o755 }, ...Object.fromEntries(names.map((name) => [name, 'x'])) }),
  );
  for (const [i, name] of names.entries()) fs.chmodSync(`${cwd}/${name}`, i % 2 ? 0o444 : 0o666);
  for (const name of ['src', 'src/d']) {
    fs.chmodSync(`${cwd}/${name}`, 0o777);
    fs.utimesSync(`${cwd}/${name}`, on(3), on(3));
  }
  expect(await ebfs('cp', '-rp', 'src', 'out')).toMatchObject({ code: 0, stderr: '' });
  const listing = async (dir) => (await ebfs('walk', '-l', '-C', dir)).lines.map((line) => line.replace(/ +\d+ /, ' '));
  expect(await listing('out')).toEqual(await listing('src'));
});

test('cp -p leaves a directory that an archive only implies writable', async () => {
  const { cwd, ebfs } = shell(onDisk(FILES));
  await ebfs('cp', 'a/new.ts', 'one.zip');
  await ebfs('cp', '-p', 'one.zip', 'out');
  expect(fs.statSync(`${cwd}/out`).mode & 0o700).toBe(0o700);
});
