import { compareNames, dirFS, find } from 'ebfs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { output, ROOT } from '../support/cli.js';
import { onDisk, SEED, trees } from '../support/trees.js';

/** What bash expands a pattern to. It passes a word without wildcards through, and may repeat a match. */
async function expansion(cwd, pattern, dot) {
  const options = ['globstar', 'extglob', 'nullglob', ...(dot ? ['dotglob'] : [])].flatMap((name) => ['-O', name]);
  const script = `for p in ${pattern}; do if [ -e "$p" ] || [ -L "$p" ]; then printf '%s\\0' "\${p%/}"; fi; done`;
  // With a socket for its input, as Node gives it, bash would read the user's .bashrc.
  const printed = await output('bash', ['--norc', ...options, '-c', script], { cwd, env: { LC_ALL: 'C.UTF-8' } });
  return [...new Set(printed.split('\0').slice(0, -1))].sort(compareNames);
}

test('find agrees with bash on random trees', async () => {
  const parts = ['*', 'a', '?', 'a*', '{a,b,.h}', '[!a]*', '!(a)', '+(a|b)', '*.js', '.h*'];
  const patterns = fc.tuple(
    fc.array(fc.constantFrom('**', '**', ...parts), { maxLength: 2 }),
    fc.constantFrom(...parts, '*/'),
  );
  const property = fc.asyncProperty(
    trees(['a', 'b', 'ab', 'a.js', '.h', '😀']),
    patterns,
    fc.boolean(),
    async (files, [middle, last], dot) => {
      const [root, pattern] = [onDisk(files), [...middle, last].join('/')];
      expect(await find(dirFS(root), pattern, { dot })).toEqual(await expansion(root, pattern, dot));
    },
  );
  await fc.assert(property, { seed: SEED, numRuns: 400 });
});

test.each(['**/*.d.ts', '*/{lib,dist}/**/!(*.map)', '@*/**/[A-Z]*'])(
  'find agrees with bash on node_modules: %s',
  async (pattern) => {
    const found = await find(dirFS(`${ROOT}node_modules`), pattern);
    expect(found.length).toBeGreaterThan(10);
    expect(found).toEqual(await expansion(`${ROOT}node_modules`, pattern, false));
  },
);
