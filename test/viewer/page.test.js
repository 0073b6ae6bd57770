// The parts of the page that need no browser.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sideBySide } from '../../src/viewer/page/difference.js';
import { glimpseOf, parseJson } from '../../src/viewer/page/json.js';
import { SEED } from '../support/trees.js';

test('JSON keeps its values, large numbers, order and repeated keys', () => {
  const again = (text) => glimpseOf(parseJson(text), Number.POSITIVE_INFINITY);
  expect(again('{"b":1e400,"2":12345678901234567890,"b":[]}')).toBe('{"b": 1e400, "2": 12345678901234567890, "b": []}');
  const keepsValue = (text) => void expect(JSON.parse(again(text))).toEqual(JSON.parse(text));
  fc.assert(fc.property(fc.json(), keepsValue), { seed: SEED });
  expect(parseJson('['.repeat(100_000) + ']'.repeat(100_000)).children).toHaveLength(1);
});

test('each side of a comparison is its whole text, and only what differs is marked', () => {
  const textOf = (pairings, side) =>
    pairings.flatMap((it) => it[side]?.map(({ text }) => text).join('') ?? []).join('\n');
  const texts = fc.array(fc.constantFrom('a', 'a b', 'b c', '')).map((lines) => lines.join('\n'));
  const keepsTexts = (left, right) => {
    const pairings = sideBySide(left, right);
    expect([textOf(pairings, 'left'), textOf(pairings, 'right')]).toEqual([left, right]);
    expect(pairings.every(({ isSame }) => isSame)).toBe(left === right);
  };
  fc.assert(fc.property(texts, texts, keepsTexts), { seed: SEED });
  keepsTexts('a\n'.repeat(2000), 'b\n'.repeat(2000));
  const [, { right }] = sideBySide('gone: 1\nsize: 1 kg', 'size: 2 kg');
  expect(right.filter(({ isMarked }) => isMarked)).toEqual([{ text: '2', isMarked: true }]);
});
