import { dirFS, mapFS } from 'ebfs';
import { writeZip } from 'ebfs/zip';
import { describe, expect, test } from 'vitest';
import { shell } from '../support/cli.js';
import { onDisk, snapshot } from '../support/trees.js';

const PROJECT = {
  '.git/HEAD': 'hay',
  '.gitignore': '*.log\n/dist\n',
  'dist/out.js': 'hay',
  'src/.gitignore': '!kept.log\n',
  'src/a.js': 'hay',
  'src/kept.log': 'hay',
  'src/lib/b.log': 'hay',
};

describe.each([
  ['p', (path) => onDisk(PROJECT, path)],
  ['p.zip', (path) => writeZip(path, mapFS(PROJECT))],
])('in %s', (root, make) => {
  test.each([
    ['walk -t f -C @', '.gitignore|src/.gitignore|src/a.js|src/kept.log'],
    ['glob @/src/**/*.log @/dist/* @/src/lib/b.log', '@/src/kept.log'],
    ['grep -l hay @/src @/dist', '@/src/a.js|@/src/kept.log'],
    ['tree @/src/lib', '@/src/lib||0 directories, 0 files'],
    ['du --json @/src', '{"path":"@/src","files":3,"dirs":1,"links":0,"bytes":16}'],
  ])('%s', async (line, expected) => {
    const { cwd, ebfs } = shell();
    await make(`${cwd}/${root}`);
    const { lines, code, stderr } = await ebfs(...line.replaceAll('@', root).split(' '), '--gitignore');
    expect([lines.join('|'), stderr, code]).toEqual([expected.replaceAll('@', root), '', 0]);
  });
});

test('cp copies and packs what is not ignored, by the rules above the working directory too', async () => {
  const top = onDisk(PROJECT);
  const { ebfs } = shell(`${top}/src`);
  await ebfs('cp', '--gitignore', '-x', '.gitignore', '.', '../out.tgz');
  expect((await ebfs('walk', '-tf', '-C', '../out.tgz')).lines).toEqual(['a.js', 'kept.log']);
  await ebfs('cp', '--gitignore', 'lib', '../out');
  expect(await snapshot(dirFS(`${top}/out`))).toEqual([]);
});

test('outside a work tree the rules count from the working directory down', async () => {
  const top = onDisk({ '.gitignore': 'a\n', 'p/.gitignore': 'b\n', 'p/src/a': '', 'p/src/b': '' });
  expect((await shell(`${top}/p`).ebfs('walk', '--gitignore', 'src')).lines).toEqual(['src', 'src/a']);
});

test('a root that is ignored is told of', async () => {
  const stderr = expect.stringContaining('--gitignore leaves out all of dist');
  expect(await shell(onDisk(PROJECT)).ebfs('walk', '--gitignore', 'dist')).toMatchObject({
    code: 1,
    stdout: '',
    stderr,
  });
});

test.each([
  ['glob café/résumé.*', ['café/résumé.txt'.normalize('NFD')]],
  ['walk -t f --name ré?umé.txt', ['café/résumé.txt'.normalize('NFD')]],
  ['walk -x café', ['.']],
])('%s --normalize prints the stored name', async (line, lines) => {
  const { ebfs } = shell(onDisk({ ['café/résumé.txt'.normalize('NFD')]: '' }));
  expect(await ebfs(...line.split(' '), '--normalize')).toMatchObject({ lines });
});
