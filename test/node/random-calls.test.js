/** @module-tag long */
import fs from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { link, SEED, trees } from '../support/trees.js';
import { FORMS, SUBJECTS } from './subjects.js';

const { O_NOFOLLOW, O_DIRECTORY, R_OK, X_OK } = fs.constants;
const [NODE, ...BRIDGES] = SUBJECTS;
/** The trees lie this deep, so that ".." stays inside what both sides have. */
const TOP = 'u/u/u/u/u/u/u/u/u/u';
const NAMES = ['a', 'b', 'é'];

const tree = trees(NAMES, ['a', 'b/a', '../b', '../é/', 'nope']).map((files) => {
  const all = { 'x/f': 'some text', 'x/y/g': { data: '', mode: 0o755 }, l: link('x/y'), ...files };
  return Object.fromEntries(Object.entries(all).map(([name, file]) => [`${TOP}/${name}`, file]));
});
const path = fc
  .array(fc.constantFrom(...NAMES, 'a', 'l', 'x', 'x/f', 'l/g', '.', '..', ''), { minLength: 1, maxLength: 4 })
  .map((elements) => elements.join('/'));
const encoding = fc.constantFrom(undefined, null, 'utf8', 'hex', 'latin1', { encoding: 'base64' });
const byPath = fc.oneof(
  fc.tuple(fc.constantFrom('stat', 'lstat'), path, fc.record({ bigint: fc.boolean() })),
  fc.tuple(fc.constantFrom('readFile', 'readdir', 'readlink'), path, encoding),
  fc.tuple(fc.constant('readdir'), path, fc.constantFrom('buffer', { withFileTypes: true })),
  fc.tuple(fc.constantFrom('realpath', 'realpath.native'), path),
  fc.tuple(fc.constant('access'), path, fc.constantFrom(undefined, R_OK, X_OK)),
);
const opening = fc.tuple(fc.constant('open'), path, fc.constantFrom('r', 'r', O_NOFOLLOW, O_DIRECTORY));
const byDescriptor = fc.oneof(
  fc.tuple(fc.constant('read'), fc.nat(1), fc.nat(3), fc.nat(5), fc.option(fc.nat(10))),
  fc.tuple(fc.constant('fstat'), fc.nat(1)),
);
const step = fc.oneof(
  { weight: 3, arbitrary: fc.tuple(fc.constantFrom('callback', 'promise', 'sync'), byPath) },
  fc.tuple(
    fc.constant('sync'),
    fc.tuple(fc.constantFrom('stat', 'lstat'), path, fc.constant({ throwIfNoEntry: false })),
  ),
  fc.tuple(fc.constantFrom('callback', 'sync'), fc.oneof(opening, byDescriptor)),
);

/** What of `value` does not depend on where the tree is, or on the device. */
function comparable(value, root) {
  if (typeof value === 'string') return value.replace(root, '');
  if (Array.isArray(value)) return value.map((item) => comparable(item, root));
  if (value instanceof Error)
    return comparable([value.code, value.errno, value.syscall, value.path, value.message], root);
  if (!value?.isFile) return value;
  const type = [value.isFile(), value.isDirectory(), value.isSymbolicLink()];
  if (value instanceof fs.Dirent) return [type, value.name, comparable(value.parentPath, root)];
  return [type, value.isDirectory() ? typeof value.size : value.size];
}

async function history(subject, files, steps, sync) {
  const { api, root } = await subject.make(files);
  const open = [await FORMS.callback(api, 'open', `${root}/${TOP}/x/f`)];
  async function perform(invoke, name, first, ...rest) {
    if (typeof first === 'string') {
      const result = await invoke(api, name, `${root}/${TOP}/${first}`, ...rest);
      return name === 'open' ? open.unshift(result) : result;
    }
    const fd = open[first % open.length];
    if (name === 'fstat') return invoke(api, name, fd);
    const buffer = Buffer.alloc(8);
    return [await invoke(api, name, fd, buffer, ...rest), buffer];
  }
  const results = [];
  for (const [form, call] of steps) {
    // Versions of Node differ on whether the other forms know this option.
    if (!sync && call[2]?.throwIfNoEntry === false) continue;
    const invoke = FORMS[form === 'sync' && !sync ? 'callback' : form];
    results.push([call, comparable(await perform(invoke, ...call).catch((error) => error), root)]);
  }
  for (const fd of open) await FORMS.callback(api, 'close', fd);
  return results;
}

test.each(BRIDGES.filter(({ links }) => links))('$name answers random calls as node:fs does', async (subject) => {
  const property = fc.asyncProperty(tree, fc.array(step, { maxLength: 120, size: 'max' }), async (files, steps) => {
    const expected = await history(NODE, files, steps, subject.sync);
    expect(await history(subject, files, steps, subject.sync)).toEqual(expected);
  });
  await fc.assert(property, { seed: SEED, numRuns: 20 });
});
