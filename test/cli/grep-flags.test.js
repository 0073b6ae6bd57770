// test/interop/grep.test.js compares these flags with GNU grep on random command lines.
import { searchLines } from 'ebfs/inspect';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BIN, launch, run, shell } from '../support/cli.js';
import { collect, link, onDisk, SEED } from '../support/trees.js';

const FILES = {
  f: 'one\ncat\ntwo\nthree\nfour\ncat cot\nfive\n',
  '2/g.txt': 'a cat\n',
  'd/none.md': 'dog\n',
  'd/l': link('../2'),
  bin: '\0cut cat',
  ci: '',
  gbk: Buffer.from('d6d0cec40a', 'hex'),
};

test.each([
  ['-nC1 cat f', '1-one|2:cat|3-two|--|5-four|6:cat cot|7-five'],
  ['-A1 -B0 cat f 2', 'f:cat|f-two|--|f:cat cot|f-five|--|2/g.txt:a cat'],
  ['-C 2 cat', 'g.txt:a cat'],
  ['-C 3 -C 2 cat', 'g.txt:a cat'],
  ['--context 2 -m1 -h cat f d', 'one|cat|two|three'],
  ['-on c.t f', '2:cat|6:cat|6:cot'],
  ['-L cat f d', 'd/none.md'],
  ['-Rl cat d', 'd/l/g.txt'],
  ['-rl --include *.txt cat .', '2/g.txt'],
  ['-Il --exclude-dir 2 --exclude-dir f cat .', 'f'],
  ['--line-regexp -e cat -e fo f', 'cat'],
  ['--encoding gbk 文 gbk', '中文'],
  ['--json -A1 -m1 cat f', '{"path":"f","line":2,"text":"cat"}|{"path":"f","line":3,"text":"two","context":true}'],
  ['--color cot f', 'cat cot'],
  ['--colour=always cot f', 'cat \x1b[01;31m\x1b[Kcot\x1b[m\x1b[K'],
])('grep %s', async (line, expected) => {
  const { lines, code, stderr } = await shell(onDisk(FILES)).ebfs('grep', ...line.split(' '));
  expect([lines.join('|'), stderr, code]).toEqual([expected, '', 0]);
});

test.each([
  ['-q cat missing f missing2', 0, /^ebfs: [^\n]*missing:[^\n]*\n$/],
  ['-q absent f', 1, /^$/],
  ['--directory 3 cat', 2, /3\/: file does not exist/],
  ['-x cat', 2, /--line-regexp/],
  ['cat f -x', 2, /--line-regexp/],
  ['-x cat gbk', 1, /--line-regexp/],
  ['-qxF cat f', 2, /--line-regexp/],
  ['-x -e cat f', 2, /--line-regexp/],
  ['--exclude=F -xlib -xci absent f', 1, /^$/],
  ['--include d/*.md dog', 2, /pattern for names/],
  ['-I cat bin', 1, /^$/],
  ['-x cat absent f', 1, /^$/],
  ['-a cat f', 2, /--text/],
  ['-ai cat f', 2, /--text/],
  ['cat f -a', 2, /--text/],
])('grep %s exits with %i', async (line, code, note) => {
  const result = await shell(onDisk(FILES)).ebfs('grep', ...line.split(' '));
  expect(result).toMatchObject({ code, stdout: '', stderr: expect.stringMatching(note) });
});

test('with a pipe and no path it searches the working directory, and says so', async () => {
  const grep = (script) => run('sh', ['-c', script, process.execPath, BIN], { cwd: onDisk({ f: 'cat\n' }) });
  const stderr = expect.stringContaining('add -');
  expect(await grep('echo cats | "$0" "$1" grep cat')).toMatchObject({ code: 0, stdout: 'f:cat\n', stderr });
  expect(await grep('"$0" "$1" grep cat </dev/null')).toMatchObject({ code: 0, stdout: 'f:cat\n', stderr: '' });
});

test.each([
  ['-q', ''],
  ['-m1', 'cat\n'],
])('grep %s does not wait for the end of its input', async (flag, stdout) => {
  const running = launch(process.execPath, [BIN, 'grep', flag, 'cat', '-'], { input: null });
  running.child.stdin.write('dog\ncat\n');
  expect(await running.exited).toMatchObject({ code: 0, stdout });
});

test('searchLines gives the lines around a match, however the text is cut', async () => {
  const lines = fc.array(fc.constantFrom('', '', 'hay', 'hay', 'hay', 'needle'), {
    minLength: 1,
    maxLength: 30,
    size: 'max',
  });
  const property = fc.asyncProperty(lines, fc.nat(3), fc.nat(3), fc.nat(40), async (texts, before, after, size) => {
    const bytes = Buffer.from(`${texts.join('\n')}\n`);
    const chunks = [];
    for (let at = 0; at < bytes.length; at += size + 1) chunks.push(bytes.subarray(at, at + size + 1));
    const isNear = (i) => texts.slice(Math.max(i - after, 0), i + before + 1).includes('needle');
    const expected = texts.flatMap((text, i) => (isNear(i) ? [[i + 1, text, text !== 'needle']] : []));
    const found = await collect(searchLines(chunks, /needle/, { before, after }));
    expect(found.map(({ number, text, isContext }) => [number, text, isContext === true])).toEqual(expected);
  });
  await fc.assert(property, { seed: SEED, numRuns: 400 });
});
