import fs from 'node:fs';
import { expect, test } from 'vitest';
import { rawZip } from '../support/archives.js';
import { shell } from '../support/cli.js';
import { link, onDisk } from '../support/trees.js';

const FILES = {
  'app [1]/src/a.js': 'x',
  'app [1]/src/gen/b.js': 'x',
  'app [1]/captures/conn-000000/f': '',
  'app [1]/captures/conn-000000/g': '',
  'app [1]/t.zip': rawZip([{ name: 'a' }, { name: 'gen/b' }]),
  alias: link('app [1]'),
};

/** Runs `line` in `dir`, for whose absolute path @ stands. */
async function inProject(line, dir = 'app [1]') {
  const cwd = `${onDisk(FILES)}/${dir}`;
  const result = await shell(cwd, { PWD: cwd }).ebfs(...line.split(' ').map((word) => word.replace('@', cwd)));
  return { ...result, cwd, printed: result.lines.join('|').replaceAll(cwd, '@') };
}

test.each([
  ['glob src/**/*.js !**/src/gen/**', 'src/a.js'],
  ['glob src/gen/*.js -x gen', ''],
  ['glob src/gen/*.js -x GEN -i', ''],
  ['glob src/**/*.js !{src/gen,lib}/**', 'src/a.js'],
  ['glob src/**/*.js -x @/src/gen', 'src/a.js'],
  ['glob @/src/**/*.js -x src/gen', '@/src/a.js'],
  ['glob @/src/**/*.js -x app*', '@/src/a.js|@/src/gen/b.js'],
  ['glob ../app*/src/**/*.js -x src/gen', '../app [1]/src/a.js'],
  ['glob conn-*/* !conn-*/g', 'captures/conn-000000/f'],
  ['walk src -x src/gen', 'src|src/a.js'],
  ['walk src -x */*.js', 'src|src/a.js|src/gen'],
  ['walk src -x */gen -t f', 'src/a.js|src/gen/b.js'],
  ['walk src -x ./gen', 'src|src/a.js'],
  ['walk src -x gen/b.js -t f', 'src/a.js'],
  ['walk src -x @/src/gen/', 'src|src/a.js'],
  ['walk @/src -x src/gen', '@/src|@/src/a.js'],
  ['walk -C src . -x @/src/gen', '.|a.js'],
  ['walk src -x /elsewhere/src/gen -t f', 'src/a.js|src/gen/b.js'],
  ['walk src/gen -x gen', 'src/gen|src/gen/b.js'],
  ['walk src/gen -x **/src/**', 'src/gen|src/gen/b.js'],
  ['walk src/gen -x src/gen', ''],
  ['walk src/a.js src/gen -x gen', 'src/a.js'],
  ['walk t.zip -x t.zip/gen', 't.zip|t.zip/a'],
  ['walk conn-000000 -t f -x conn-000000/g', 'captures/conn-000000/f'],
  ['grep -l x src -x src/gen', 'src/a.js'],
  ['grep -il x src -x GEN', 'src/a.js|src/gen/b.js'],
  ['grep -l x src/a.js src/gen/b.js -x b.*', 'src/a.js'],
  ['du --json src -x src/gen', '{"path":"src","files":1,"dirs":0,"links":0,"bytes":1}'],
  ['tree src -x src/gen', 'src|└── a.js||0 directories, 1 file'],
])('%s', async (line, printed) => {
  expect(await inProject(line)).toMatchObject({ printed, stderr: '' });
});

test("an absolute exclusion may lead through the link in the shell's $PWD", async () => {
  expect((await inProject('walk src -x @/src/gen', 'alias')).printed).toBe('src|src/a.js');
});

test('embed leaves out a path as typed, and refuses to leave out everything', async () => {
  const { stdout } = await inProject('embed src -x src/gen -o -');
  expect([stdout.includes('a.js'), stdout.includes('b.js')]).toEqual([true, false]);
  const { code, cwd } = await inProject('embed src -x ./src -o out.js');
  expect([code, fs.existsSync(`${cwd}/out.js`)]).toEqual([2, false]);
});
