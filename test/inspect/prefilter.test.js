import { searchLines } from 'ebfs/inspect';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { collect, SEED } from '../support/trees.js';

const PARTS = String.raw`abc ask b k s é \. . \s \S \w \d \b ^ $ [^a] [a-c] [\s\S] \n \u212a \x61`.split(' ');
const WORDS = ['abc', 'ABC', 'ask', 'a\u017f\u212a', 'b', 'k', 'é', 'É', '.', ' ', '7', '\n', '\n', '\r\n'];

const { source } = fc.letrec((tie) => ({
  atom: fc.oneof(
    { depthSize: 'small', maxDepth: 2 },
    fc.constantFrom(...PARTS),
    fc.constantFrom(...PARTS),
    fc.tuple(fc.constantFrom('', '?:', '?=', '?!', '?<=', '?<!'), tie('source')).map((it) => `(${it.join('')})`),
  ),
  run: fc
    .array(fc.tuple(tie('atom'), fc.constantFrom('', '', '', '', '?', '*', '{0}', '{2}')), {
      minLength: 1,
      maxLength: 3,
    })
    .map((parts) => parts.flat().join('')),
  source: fc.array(tie('run'), { minLength: 1, maxLength: 2 }).map((runs) => runs.join('|')),
}));

function compiled([text, flags]) {
  try {
    return new RegExp(text, flags);
  } catch {
    return /abc/u;
  }
}

test('looking at the whole text first finds just the lines that a search of each line does', {
  tags: 'long',
}, async () => {
  const patterns = fc.array(fc.tuple(source, fc.constantFrom('u', 'iu')).map(compiled), { minLength: 1, maxLength: 2 });
  const text = fc.array(fc.constantFrom(...WORDS), { maxLength: 30, size: 'max' }).map((words) => words.join(''));
  const property = fc.asyncProperty(patterns, text, fc.nat(60), async (patterns, text, cut) => {
    const lines = text.split('\n');
    if (lines.at(-1) === '') lines.pop();
    const fits = (line) => patterns.some((it) => it.test(line) || it.test(line.replace(/\r$/, '')));
    const bytes = Buffer.from(text);
    const found = await collect(searchLines([bytes.subarray(0, cut), bytes.subarray(cut)], patterns));
    expect(found.map(({ number }) => number)).toEqual(lines.flatMap((line, i) => (fits(line) ? [i + 1] : [])));
  });
  await fc.assert(property, { seed: SEED, numRuns: 3000 });
});
