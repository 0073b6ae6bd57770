import * as ebfs from 'ebfs';
import { faultFS } from 'ebfs/fstest';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { output, ROOT } from '../support/cli.js';
import { kindsOf, onDisk, SEED, tempDir, trees } from '../support/trees.js';

const NAMES = ['a', 'b', 'a.b', 'é'];
const joined = (...parts) =>
  fc.array(fc.constantFrom(...parts), { minLength: 1, maxLength: 3 }).map((list) => list.join('/'));
const questions = fc.record({
  files: trees(NAMES, ['a', 'b/a', '.', '../b', 'a/../b', 'nope']),
  start: fc.oneof(fc.constant('.'), joined(...NAMES)),
  skip: fc.constantFrom(...NAMES, 'none'),
  broken: fc.constantFrom(...NAMES, 'none'),
  pattern: joined('*', 'a', '?', '[a-b]*', '[^a]', 'a\\.b'),
});

async function answer([api, osApi], { root, start, skip, broken, pattern }) {
  const fsys = faultFS(ebfs.dirFS(root), { op: 'readDir', path: new RegExp(`(^|/)${broken.replace('.', '\\.')}$`) });
  async function calls(walking) {
    const seen = [];
    await walking(
      (path, _, err) => seen.push(err ? `${path}!` : path) && !err && ebfs.path.base(path) === skip && ebfs.SkipDir,
    );
    return seen;
  }
  return {
    walkDir: await calls((fn) => api.walkDir(fsys, start, fn)),
    filepathWalkDir: await calls((fn) => osApi.walkDir(`${root}/${start}`, fn)),
    filepathWalk: await calls((fn) => osApi.walk(`${root}/${start}`, fn)),
    glob: await api.glob(fsys, pattern),
    filepathGlob: await osApi.glob(`${root}/${pattern}`),
    evalSymlinks: [await osApi.evalSymlinks(`${root}/${start}`).catch(() => '')],
  };
}

test('walks, globs and evalSymlinks agree with real Go on random trees with links', async () => {
  const top = tempDir();
  const cases = fc
    .sample(questions, { seed: SEED, numRuns: 400 })
    .map(({ files, ...rest }, i) => ({ ...rest, root: onDisk(files, `${top}/${i}`) }));
  const printed = await output('go', ['run', `${ROOT}test/interop/oracle.go`], {
    input: JSON.stringify(cases),
    env: { GOCACHE: tempDir() },
  });
  const expected = printed
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(
    expected.filter(({ walkDir }) => walkDir.length > 3 && walkDir.some((path) => path.endsWith('!'))).length,
  ).toBeGreaterThan(30);
  for (const kind of [0, 1]) {
    const apis = [kindsOf(ebfs)[kind][1], kindsOf(ebfs.filepath)[kind][1]];
    for (const [i, question] of cases.entries()) {
      expect(await answer(apis, question), JSON.stringify(question)).toEqual(expected[i]);
    }
  }
});
