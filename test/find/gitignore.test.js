// test/interop/gitignore.test.js compares with git itself.
import * as ebfs from 'ebfs';
import { faultFS, traceFS } from 'ebfs/fstest';
import { describe, expect, test } from 'vitest';
import { BACKENDS, collect, kindsOf, link } from '../support/trees.js';

const TREE = {
  '.git/info/exclude': 'mine\n',
  '.gitignore': '*.log\nbuild/\n/top\n!mine.log\n',
  'a/.gitignore': '!build/\n!kept.log\n',
  'a/build/out.js': '',
  'a/build/out.log': '',
  'a/kept.log': '',
  'a/top': '',
  'b/build': '',
  'build/.gitignore': '!*\n',
  'build/out.js': '',
  'inner/.git': 'gitdir: elsewhere',
  'inner/x.log': '',
  mine: '',
  'mine.log': '',
  top: '',
};
const KEPT = ['a/build/out.js', 'a/kept.log', 'a/top', 'b/build', 'inner/x.log', 'mine.log'];

async function selected(fsys, root, options) {
  const batches = await collect(ebfs.select(fsys, root, { gitignore: true, types: [0], ...options }));
  return batches
    .flat()
    .map(({ path }) => path)
    .filter((path) => !path.endsWith('.gitignore'));
}

test.each(Object.keys(BACKENDS))('%s: nested files, negation and an inner repository', async (name) => {
  const fsys = await BACKENDS[name](TREE);
  expect(await selected(fsys, '.')).toEqual(KEPT);
  expect(await ebfs.find(fsys, '**', { gitignore: true })).toEqual([...KEPT, 'a', 'a/build', 'b', 'inner'].sort());
});

test('the rules above a root count, and an ignored root gives nothing', async () => {
  const fsys = ebfs.mapFS(TREE);
  expect(await selected(fsys, 'a/build')).toEqual(['a/build/out.js']);
  expect(await selected(fsys, 'build', { types: undefined })).toEqual([]);
  await expect(selected(fsys, 'missing')).rejects.toMatchObject({ code: 'ENOENT' });
});

describe.each(kindsOf(ebfs))('%s', (_, api) => {
  test('a pattern without wildcards finds nothing that is ignored', async () => {
    const found = await api.find(ebfs.mapFS(TREE), ['top', 'a/top', 'build/out.js', '.git'], { gitignore: true });
    expect(found).toEqual(['a/top']);
  });

  test.each([
    ['CRLF', 'a\r\nb\r\n'],
    ['a byte-order mark', '\ufeffa\nb'],
    ['UTF-16', Buffer.from('\ufeffa\r\nb\r\n', 'utf16le')],
    ['UTF-16, big-endian', Buffer.from('\ufeffa\nb\n', 'utf16le').swap16()],
    ['spaces at the ends', 'a  \n\n# c\nb '],
  ])('an ignore file with %s reads like a clean one', async (_, data) => {
    const fsys = ebfs.mapFS({ '.gitignore': data, a: '', b: '', c: '' });
    expect(await api.find(fsys, '*', { gitignore: true })).toEqual(['c']);
  });

  test('normalize finds a name in either form, and gives it as it is stored', async () => {
    const [composed, decomposed] = ['NFC', 'NFD'].map((form) => 'é/한.txt'.normalize(form));
    const fsys = ebfs.mapFS({ [decomposed]: '', [`x/${composed}`]: '' });
    expect(await api.find(fsys, composed)).toEqual([]);
    for (const pattern of [composed, decomposed, '?/?.txt', '[éè]/*']) {
      expect(await api.find(fsys, `**/${pattern}`, { normalize: true })).toEqual([decomposed, `x/${composed}`]);
    }
    expect(await api.find(fsys, 'É/*', { normalize: true, nocase: true })).toEqual([decomposed]);
    expect(await api.find(fsys, '*', { normalize: true, ignore: 'é' })).toEqual(['x']);
    expect(ebfs.pathMatcher(composed, { normalize: true })(decomposed)).toBe(true);
  });
});

test('an ignored directory is not opened, and a link is no ignore file', async () => {
  const fsys = traceFS(ebfs.mapFS({ ...TREE, 'b/.gitignore': link('../.gitignore'), 'b/top': '' }));
  expect(await selected(fsys, '.')).toContain('b/top');
  expect(fsys.calls.filter(({ path }) => path.startsWith('build'))).toEqual([]);
});

test('an ignore file that cannot be read is an error, and nothing beside it is given', async () => {
  const fsys = faultFS(ebfs.mapFS(TREE), { path: 'a/.gitignore', error: ebfs.ErrPermission });
  const errors = [];
  expect(await selected(fsys, '.', { onError: (error) => errors.push(error.path) })).toEqual(KEPT.slice(3));
  expect(errors).toEqual(['a/.gitignore']);
});
