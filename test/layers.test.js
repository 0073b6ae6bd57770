import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { dirFS, findSync } from 'ebfs';
import { expect, test } from 'vitest';
import { ROOT } from './support/cli.js';

const ROWS = [
  ['path'],
  ['fs'],
  ['find'],
  ['backends', 'filepath', 'node'],
  ['capture', 'fstest', 'serve'],
  ['content'],
  ['protocols', 'grep'],
  ['inspect'],
  ['formats'],
  ['net', 'locations'],
  ['spool'],
  ['proxy'],
  ['playback'],
  ['viewer'],
  ['cli'],
  ['entries'],
];
const files = findSync(dirFS(`${ROOT}src`), '**/*.{ts,tsx}');
const textOf = (file) => fs.readFileSync(`${ROOT}src/${file}`, 'utf8');
const folderOf = (file) => file.split('/')[0];
const rowOf = (file) => (file.includes('/') ? ROWS.findIndex((row) => row.includes(folderOf(file))) : ROWS.length);
const specifiers = (file) =>
  [...textOf(file).matchAll(/(?:from |import\(|^import |getBuiltinModule\()'([^']+)'/gm)].map((found) => found[1]);
const importsOf = (file) =>
  specifiers(file)
    .filter((name) => name[0] === '.')
    .map((name) => join(dirname(file), name).replace(/js$/, 'ts'))
    .map((name) => (files.includes(`${name}x`) ? `${name}x` : name));

test('a folder imports only from the rows below its own', () => {
  const allowed = (file, other) =>
    folderOf(file) === folderOf(other) ||
    rowOf(other) < rowOf(file) ||
    (folderOf(file) === 'filepath' && other === 'backends/disk/fs.ts');
  expect(files.filter((file) => rowOf(file) < 0)).toEqual([]);
  expect(
    files.flatMap((file) =>
      importsOf(file)
        .filter((other) => !allowed(file, other))
        .map((other) => `${file} -> ${other}`),
    ),
  ).toEqual([]);
});

test('no file imports itself through others', () => {
  const done = new Set();
  const visit = (file, trail) => {
    expect(trail, `${[...trail, file].join(' -> ')}`).not.toContain(file);
    if (!done.has(file)) for (const other of importsOf(file)) visit(other, [...trail, file]);
    done.add(file);
  };
  for (const file of files) visit(file, []);
});

test('path imports nothing, capture no back end, and the decoders neither sockets nor files', () => {
  const within = (folder) => files.filter((file) => folderOf(file) === folder);
  expect(
    within('path')
      .flatMap(specifiers)
      .filter((name) => !name.startsWith('./')),
  ).toEqual([]);
  expect(
    within('capture')
      .flatMap(importsOf)
      .filter((file) => folderOf(file) === 'backends'),
  ).toEqual([]);
  expect(
    ['content', 'protocols', 'grep', 'inspect', 'formats']
      .flatMap(within)
      .flatMap(specifiers)
      .filter((name) => /^node:(?:net|tls|https?|fs)/.test(name)),
  ).toEqual([]);
});

test('the file server imports only the core', () => {
  const folders = files
    .filter((file) => folderOf(file) === 'serve')
    .flatMap(importsOf)
    .map(folderOf);
  expect([...new Set(folders)].sort()).toEqual(['fs', 'path', 'serve']);
});

test("the viewer's page takes from the server only the shapes of its answers, and names no protocol", () => {
  const page = files.filter((file) => file.startsWith('viewer/page/'));
  expect([...new Set(page.flatMap(importsOf).filter((file) => !page.includes(file)))]).toEqual(['viewer/shapes.ts']);
  expect(page.filter((file) => /grpc|redis|postgres|websocket|http\/[12]/i.test(textOf(file)))).toEqual([]);
});

test('the shared events know no protocol, and only the public wrappers use HttpDecoder', () => {
  expect(importsOf('protocols/events.ts').filter((file) => /^protocols\/.+\//.test(file))).toEqual([]);
  const users = files.filter((file) => /\b(?:HttpDecoder|httpEvents|webSocketMessages)\b/.test(textOf(file)));
  expect(users).toEqual(['entries/inspect.ts', 'inspect/exchanges/events.ts', 'protocols/http-decoder.ts']);
});
