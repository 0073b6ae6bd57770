import { ErrBadPattern, ErrInvalid, errorIs, escapePattern, validPath } from 'ebfs';
import { posix, windows } from 'ebfs/filepath';
import { match } from 'ebfs/path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { SEED } from '../support/trees.js';

const pathsFrom = (...pieces) => fc.array(fc.constantFrom(...pieces), { maxLength: 8 }).map((parts) => parts.join(''));
const tails = pathsFrom('a', 'b', '.', '..', '/', '/', 'é');
const windowsPaths = fc
  .tuple(fc.constantFrom('', 'C:', 'C:\\', '\\\\h\\s\\'), tails)
  .map(([volume, tail]) => volume + tail.replace(/^\/+/, '\\'));

describe.each([
  ['posix', posix, tails],
  ['windows', windows, windowsPaths],
])('%s', (_, rules, paths) => {
  test('clean is idempotent', () => {
    fc.assert(
      fc.property(paths, (path) => rules.clean(rules.clean(path)) === rules.clean(path)),
      { seed: SEED, numRuns: 3000 },
    );
  });

  test('join(base, rel(base, target)) is clean(target)', () => {
    let related = 0;
    const property = fc.property(paths, paths, (base, target) => {
      let way;
      try {
        way = rules.rel(base, target);
      } catch (error) {
        return errorIs(error, ErrInvalid);
      }
      related++;
      return rules.join(base, way) === rules.clean(target) && rules.clean(way) === way;
    });
    fc.assert(property, { seed: SEED, numRuns: 3000 });
    expect(related).toBeGreaterThan(300);
  });
});

test('the deliberate differences from Go', () => {
  expect(match('*??', '😀')).toBe(false);
  expect(() => match('a*[', 'b')).toThrow(ErrBadPattern);
  expect(posix.rel('a', '.')).toBe('..');
  expect(windows.rel('\\\\host\\share', '\\\\host\\share\\')).toBe('.');
  expect(windows.isLocal('NUL.txt')).toBe(false);
  expect([validPath('a\udcff'), validPath('a\ud800'), validPath('😀')]).toEqual([true, false, true]);
});

test('cleaning under Windows rules never makes a volume', () => {
  expect(windows.clean('a/../c:')).toBe('.\\c:');
  expect(windows.clean('/a/../??/x')).toBe('\\.\\??\\x');
  expect(windows.join('\\', '\\host', 'share')).toBe('\\host\\share');
});

test('match ends on a pattern that makes a backtracking matcher explode', () => {
  expect(match(`${'*a'.repeat(200)}b`, 'a'.repeat(20_000))).toBe(false);
});

test('an escaped name matches itself', () => {
  fc.assert(
    fc.property(fc.string(), (name) => match(escapePattern(name), name)),
    { seed: SEED },
  );
});
