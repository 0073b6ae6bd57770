// cp and archives: when it keeps their bytes, and when it unpacks them.
import fs from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { rawTar, rawZip } from '../support/archives.js';
import { BIN, run, shell } from '../support/cli.js';
import { fakeS3, newBucket } from '../support/s3.js';
import { tempDir } from '../support/trees.js';

const MEMBERS = [
  { name: 'b', data: 'b' },
  { name: 'a', data: 'a' },
];
const ARCHIVES = { 'rel.zip': rawZip(MEMBERS), 'rel.tar': rawTar(MEMBERS), 'rel.tgz': gzipSync(rawTar(MEMBERS)) };

function release(env) {
  const cwd = tempDir();
  fs.mkdirSync(`${cwd}/dist`);
  for (const [name, bytes] of Object.entries({ ...ARCHIVES, notes: 'x' }))
    fs.writeFileSync(`${cwd}/dist/${name}`, bytes);
  return { ...shell(cwd, env), read: (name) => fs.readFileSync(`${cwd}/${name}`) };
}

test.each([
  ['rel.tgz', 'copy.tgz'],
  ['rel.tgz', 'deep/copy.TAR.GZ'],
  ['rel.zip', 'copy.zip'],
  ['rel.tar', 'copy.tar'],
])('%s keeps its bytes as %s, also by way of a bucket or a pipe', async (name, copy) => {
  const bucket = await newBucket(await fakeS3());
  const { ebfs, read, cwd, env } = release(bucket.env);
  await ebfs('cp', `dist/${name}`, copy);
  await ebfs('cp', `dist/${name}`, `${bucket.url}/${name}`);
  await ebfs('cp', `${bucket.url}/${name}`, `back/${copy}`);
  await run(process.execPath, [BIN, 'cp', '-', `piped/${copy}`], { cwd, env, input: ARCHIVES[name] });
  const copies = [read(copy), (await bucket.raw('GET', name)).body, read(`back/${copy}`), read(`piped/${copy}`)];
  expect(copies).toEqual(copies.map(() => ARCHIVES[name]));
  expect(await ebfs('cp', `dist/${name}`, copy)).toMatchObject({ code: 2, stderr: expect.stringContaining('--force') });
});

test.each([
  [
    ['dist/rel.tgz', 'copy.tar'],
    ['a', 'b'],
  ],
  [
    ['dist/rel.zip/', 'copy.zip'],
    ['a', 'b'],
  ],
  [['-x', 'b', 'dist/rel.zip', 'copy.zip'], ['a']],
  [['--no-unpack', 'dist/rel.zip', 'copy.tgz'], ['rel.zip']],
])('%j packs anew', async (args, names) => {
  const { ebfs, read } = release();
  await ebfs('cp', ...args);
  expect((await ebfs('ls', args.at(-1))).lines).toEqual(names);
  expect(Object.values(ARCHIVES)).not.toContainEqual(read(args.at(-1)));
});

test('an archive among other sources is unpacked with a note, unless --no-unpack is given', async () => {
  const { ebfs, read } = release();
  const { stderr } = await ebfs('cp', 'dist/notes', 'dist/rel.zip', 'dist/rel.tar/', 'out');
  expect([stderr, String(read('out/rel.zip/a'))]).toEqual([
    expect.stringMatching(/^ebfs: dist\/rel.zip is .*--no-unpack.*\n$/),
    'a',
  ]);
  expect(await ebfs('cp', '--no-unpack', 'dist/notes', 'dist/rel.zip', 'whole')).toMatchObject({ code: 0, stderr: '' });
  await ebfs('cp', '--no-unpack', 'dist/rel.tgz', 'whole');
  expect([read('whole/rel.zip'), read('whole/rel.tgz')]).toEqual([ARCHIVES['rel.zip'], ARCHIVES['rel.tgz']]);
  expect((await ebfs('cp', '--no-unpack', '--redact', 'dist/rel.zip', 'x.zip')).stderr).toContain(
    'cannot be used with',
  );
});
