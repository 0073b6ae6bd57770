import fs from 'node:fs';
import { validPath } from 'ebfs';
import { posix, windows } from 'ebfs/filepath';
import * as path from 'ebfs/path';
import { expect, test } from 'vitest';

const PACKAGES = { path, posix, windows, fs: { validPath } };
const text = fs.readFileSync(new URL('../../fixtures/go-vectors.jsonl', import.meta.url), 'utf8');
const vectors = text
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));

function answer({ pkg, fn, args }) {
  try {
    return { want: PACKAGES[pkg][fn](...args) };
  } catch (error) {
    return error instanceof TypeError ? { error } : { throws: true };
  }
}

test.each([...new Set(vectors.map(({ pkg, fn }) => `${pkg}.${fn}`))])("%s gives Go's answers", (name) => {
  const cases = vectors.filter(({ pkg, fn }) => `${pkg}.${fn}` === name);
  expect(cases.map((it) => ({ pkg: it.pkg, fn: it.fn, args: it.args, ...answer(it) }))).toEqual(cases);
});
