// Windows' rules, tested on any host against a table of files.
import { expect, test } from 'vitest';
import { windowsInvocation } from '../../src/playback/run/batch-file.js';

const FILES = [
  String.raw`C:\Program Files\nodejs\npm`,
  String.raw`C:\Program Files\nodejs\npm.cmd`,
  'C:\\bin\\git.exe',
];
const env = { Path: String.raw`C:\bin;"C:\Program Files\nodejs"`, ComSpec: 'C:\\cmd.exe' };
const invoke = (command, ...args) =>
  windowsInvocation(command, args, { env, cwd: 'C:\\work' }, (path) => FILES.includes(path));

test('npm is found as a batch file, and run by cmd.exe', () => {
  expect(invoke('npm', 'test')).toEqual({
    file: 'C:\\cmd.exe',
    args: ['/d', '/e:on', '/v:off', '/s', '/c', String.raw`""C:\Program Files\nodejs\npm.cmd" test"`],
    windowsVerbatimArguments: true,
  });
});

test.each(['git', 'missing'])('%s is left to spawn', (command) => {
  expect(invoke(command, 'a b')).toEqual({ file: command, args: ['a b'] });
});

test.each([
  ['', '""'],
  ['a b&c|d', '"a b&c|d"'],
  ['say "hi" & exit', '"say ""hi"" & exit"'],
  ['C:\\dir\\', '"C:\\dir\\\\"'],
  ['a\\"b', '"a\\\\""b"'],
  ['%PATH%', '"%%cd:~,%PATH%%cd:~,%"'],
])('the argument %j is written as %s', (word, written) => {
  expect(invoke('npm.cmd', word).args.at(-1)).toBe(`"${String.raw`"C:\Program Files\nodejs\npm.cmd"`} ${written}"`);
});

test('a line break, at which cmd.exe would stop reading, is refused', () => {
  expect(() => invoke('npm', 'a\nb')).toThrow('line break');
});
