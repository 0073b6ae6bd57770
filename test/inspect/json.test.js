import fc from 'fast-check';
import { expect, test } from 'vitest';
import { indentJson } from '../../src/content/json.js';
import { SEED } from '../support/trees.js';

test('JSON is indented as JSON.stringify does it', () => {
  const value = fc.oneof(
    fc.array(fc.jsonValue({ maxDepth: 8 })),
    fc.dictionary(fc.string(), fc.jsonValue({ maxDepth: 8 })),
  );
  const property = fc.property(value, fc.constantFrom('', '\t'), (value, gap) => {
    expect(String(indentJson(Buffer.from(JSON.stringify(value, null, gap))))).toBe(JSON.stringify(value, null, 2));
  });
  fc.assert(property, { seed: SEED, numRuns: 500 });
});
