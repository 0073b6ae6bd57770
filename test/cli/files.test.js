import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { pathToFileURL } from 'node:url';
import { dirFS, mapFS, openFS } from 'ebfs';
import { writeTar } from 'ebfs/tar';
import { writeZip } from 'ebfs/zip';
import { describe, expect, test } from 'vitest';
import { rawTar, rawZip } from '../support/archives.js';
import { BIN, ROOT, run, shell } from '../support/cli.js';
import { link, onDisk, snapshot, tempDir } from '../support/trees.js';

const FILES = {
  'a/one.txt': { data: 'Alpha\nbeta\n', modTime: new Date() },
  'a/run.sh': { data: 'x'.repeat(2000), mode: 0o755, modTime: new Date('2020-01-02T03:04:06Z') },
  'b.bin': Buffer.from('\0beta'),
  l: link('a'),
};

describe.each([
  ['t', (path) => onDisk(FILES, path)],
  ['t.zip', (path) => writeZip(path, mapFS(FILES))],
  ['t.tgz', (path) => writeTar(path, mapFS(FILES))],
])('in %s', (root, make) => {
  test.each([
    ['walk @', '@|@/a|@/a/one.txt|@/a/run.sh|@/b.bin|@/l'],
    ['walk @/ -t f -x a', '@/b.bin'],
    ['walk @ -L --name *.txt --min-depth 2 --newer 1h', '@/a/one.txt|@/l/one.txt'],
    ['walk -C @ --size +1k --perm /100 --older 2021-01-01 -l', '-rwxr-xr-x       2000 2020-01-02 03:04:06 a/run.sh'],
    ['glob @/**/*.{txt,sh,bin} !**/run.*', '@/a/one.txt|@/b.bin'],
    ['glob --go -C @ ?/[n-p]*', 'a/one.txt|l/one.txt'],
    ['ls @/a', 'one.txt|run.sh'],
    ['tree @', '@|├── a|│   ├── one.txt|│   └── run.sh|├── b.bin|└── l -> a||1 directory, 4 files'],
    ['du --json @', '{"path":"@","files":3,"dirs":1,"links":1,"bytes":2016}'],
    ['cat @/l/one.txt', 'Alpha|beta'],
    ['cat --hex @/b.bin', '00000000  00 62 65 74 61                                    |.beta|'],
    ['grep -n beta @', '@/a/one.txt:2:beta|Binary file @/b.bin matches'],
    ['grep -civ ALPHA @/a/one.txt', '1'],
    ['grep -lF -e . -e Alp @', '@/a/one.txt'],
  ])('%s', async (line, expected) => {
    const { cwd, ebfs } = shell();
    await make(`${cwd}/${root}`);
    const { lines, code, stderr } = await ebfs(...line.replaceAll('@', root).split(' '));
    expect([lines.join('|'), stderr, code]).toEqual([expected.replaceAll('@', root), '', 0]);
  });
});

test('glob prints paths in the form typed', async () => {
  const top = onDisk({ 'here/a/x': '', 'sibling/d/y.js': '', 'here/Photos (old) [2]/p': '' });
  const { ebfs } = shell(`${top}/here`);
  expect((await ebfs('glob', '../sibling/**/*.js', './a/*', `${top}/*/a`)).lines).toEqual([
    '../sibling/d/y.js',
    './a/x',
    `${top}/here/a`,
  ]);
  expect((await ebfs('glob', '{../sibling,a}/*')).lines).toEqual(['../sibling/d', 'a/x']);
  expect((await ebfs('glob', 'Photos (old) [2]/*')).lines).toEqual(['Photos (old) [2]/p']);
  expect(await ebfs('glob', 'no/*')).toMatchObject({ code: 1, stdout: '', stderr: '' });
});

test('odd names come out, and go in, as their bytes', async () => {
  const { cwd, ebfs } = shell(onDisk({ 'd\udcff/n\nl': 'text' }));
  expect((await ebfs('glob', '-0', '**')).bytes.toString('latin1')).toBe('d\xff\0d\xff/n\nl\0');
  if (process.platform === 'linux') {
    expect((await run('sh', ['-c', '"$0" "$1" cat d*/*', process.execPath, BIN], { cwd })).stdout).toBe('text');
  }
});

test('an unreadable directory is warned of, the walk goes on, and the exit code is 2', async () => {
  const cwd = onDisk({ 'a/x': '', 'b/y': '' });
  fs.chmodSync(cwd, 0o755);
  fs.chmodSync(`${cwd}/a`, 0);
  // Root reads everything, so it becomes another user just before the walk, when all the code is loaded.
  const drop = `const fs = process.getBuiltinModule('fs');
    for (const name of ['readdir', 'readdirSync']) {
      const list = fs[name];
      fs[name] = (...args) => { if (process.geteuid() === 0) process.seteuid(65534); return list(...args); };
    }`;
  const result = await run(
    process.execPath,
    ['--import', `data:text/javascript,${encodeURIComponent(drop)}`, BIN, 'walk'],
    { cwd },
  );
  fs.chmodSync(`${cwd}/a`, 0o700);
  expect(result).toMatchObject({ lines: ['.', 'a', 'b', 'b/y'], stderr: 'ebfs: open a: permission denied\n', code: 2 });
});

test.each([
  ['grep', 'x', 't'],
  ['du', 't'],
  ['cp', 't', 'out'],
  ['cp', 't', 'out.zip'],
])('%s %s %s skips a FIFO with a note', async (...args) => {
  const { cwd, ebfs } = shell(onDisk({ 't/f': 'x' }));
  execFileSync('mkfifo', [`${cwd}/t/pipe`]);
  expect(await ebfs(...args)).toMatchObject({ code: 0, stderr: expect.stringContaining('skipped t/pipe') });
});

describe('cp', () => {
  test('goes round through zip and tar, and replaces only with --force', async () => {
    const { cwd, ebfs } = shell();
    onDisk(FILES, `${cwd}/t`);
    for (const step of [
      ['t', 'a.zip'],
      ['a.zip', 'b.tar.gz'],
      ['b.tar.gz', 'new/out'],
      ['t/b.bin', 'renamed'],
      ['t/a', 't/b.bin', 'two'],
    ]) {
      expect(await ebfs('cp', ...step)).toMatchObject({ code: 0, stderr: '' });
    }
    expect(await snapshot(dirFS(`${cwd}/new/out`))).toEqual(await snapshot(mapFS(FILES)));
    expect([fs.readFileSync(`${cwd}/renamed`), fs.readdirSync(`${cwd}/two`)]).toEqual([FILES['b.bin'], ['a', 'b.bin']]);
    for (const dest of ['a.zip', 'new/out']) {
      expect(await ebfs('cp', 't', dest)).toMatchObject({ code: 2, stderr: expect.stringContaining('--force') });
      expect((await ebfs('cp', '-f', 't', dest)).code).toBe(0);
    }
    await ebfs('cp', 't', 't/a/inside');
    expect(await snapshot(dirFS(`${cwd}/t/a/inside`))).toEqual(await snapshot(mapFS(FILES)));
  });

  test('takes for files what only resembles an archive, and packs what can be read', async () => {
    const files = {
      image: Buffer.alloc(4096),
      'r.docx': rawZip([{ name: 'x' }]),
      'e.zip': rawZip([
        { name: 'a', data: 'a', flags: 1 },
        { name: '-', data: 'piped', mode: 0o010600 },
      ]),
    };
    const { cwd, ebfs } = shell(onDisk(files));
    await ebfs('cp', 'image', 'r.docx', 'out');
    expect([fs.readFileSync(`${cwd}/out/image`), fs.readFileSync(`${cwd}/out/r.docx`)]).toEqual([
      files.image,
      files['r.docx'],
    ]);
    expect(await ebfs('cp', 'e.zip', 'e.tar')).toMatchObject({
      code: 2,
      stderr: 'ebfs: read e.zip/a: the member is encrypted\n',
    });
    expect((await ebfs('cat', 'e.tar/-')).stdout).toBe('piped');
  });

  test('replaces no FIFO, and a failed write through a link loses nothing', async () => {
    const { cwd, ebfs } = shell(
      onDisk({ real: 'kept', 'out.js': link('real'), 'e.zip': rawZip([{ name: 'a', data: 'a', flags: 1 }]) }),
    );
    execFileSync('mkfifo', [`${cwd}/pipe`]);
    expect([
      (await ebfs('cp', '-f', 'real', 'pipe')).code,
      (await ebfs('embed', 'e.zip', '-o', 'out.js')).code,
    ]).toEqual([2, 2]);
    expect([fs.statSync(`${cwd}/pipe`).isFIFO(), fs.readFileSync(`${cwd}/real`, 'utf8')]).toEqual([true, 'kept']);
  });

  test('writes nothing outside its destination, and says so', async () => {
    const outside = tempDir();
    const members = [
      { name: '../x' },
      { name: `${outside}/y` },
      { name: 'out', type: '2', link: outside },
      { name: 'out/z' },
    ];
    const { cwd, ebfs } = shell(onDisk({ 'evil.tar': rawTar(members) }));
    expect((await ebfs('cp', 'evil.tar', 'dest')).stderr.match(/^ebfs: member/gm)).toHaveLength(3);
    expect([fs.readdirSync(outside), fs.readdirSync(cwd)]).toEqual([[], ['dest', 'evil.tar']]);
  });
});

test('embed writes a module in which names stay data', async () => {
  const files = Object.fromEntries([
    ['__proto__', 'p'],
    ['"]:process.exit(9),["\u2028`</script>\udcff', 'q'],
    ['d/l', link('"')],
  ]);
  const { cwd, ebfs } = shell(onDisk(files));
  expect((await ebfs('embed', '.', '-o', 'out.mjs')).code).toBe(0);
  const source = fs.readFileSync(`${cwd}/out.mjs`, 'utf8').replace("'ebfs'", JSON.stringify(`${ROOT}dist/index.js`));
  fs.writeFileSync(`${cwd}/out.mjs`, source);
  expect(await snapshot((await import(`${cwd}/out.mjs`)).default)).toEqual(await snapshot(mapFS(files)));
});

test.each([
  [['walk', 'text.zip'], 'not a zip or tar archive'],
  [['ls', 'cut.tar'], 'cut off'],
  [['walk', 'two.tar', '--limit', 'maxEntries=1'], '--limit maxEntries=N'],
  [['glob', '{1..1000000}'], '--limit maxPatterns=N'],
  [['glob', '--go', '['], 'syntax error'],
  [['cat', 'nope'], 'nope: file does not exist'],
  [['cat', '.'], 'is a directory'],
  [['grep', '('], '-F'],
  [['walk', '--size', 'big'], 'Use a size'],
  [['walk', '--newer', '2026-02-30'], 'Use an age'],
  [['wlak'], 'walk'],
])('%j gets one line and exit 2', async (args, text) => {
  const two = rawTar([{ name: 'a' }, { name: 'b', data: 'x'.repeat(2000) }]);
  const { code, stderr } = await shell(
    onDisk({ 'text.zip': 'text', 'two.tar': two, 'cut.tar': two.subarray(0, 1500) }),
  ).ebfs(...args);
  expect([code, stderr.split('\n').length, stderr]).toEqual([2, 2, expect.stringContaining(text)]);
});

test('a closed pipe ends a command quietly', async () => {
  const running = shell(onDisk({ big: Buffer.alloc(20_000_000) })).start('cat', 'big');
  running.child.stdout.once('data', () => running.child.stdout.destroy());
  expect(await running.exited).toMatchObject({ code: 0, stderr: '' });
});

test.each([
  [['-e', '(a)\\1', '-e', '(b)\\1'], 1],
  [['[[:punct:]]'], 0],
  [['-w', 'caf'], 1],
  [['-F', 'zzz\nb,c'], 0],
])('grep %j on the standard input exits with %i', async (args, code) => {
  expect((await run(process.execPath, [BIN, 'grep', ...args, '-'], { input: 'a b,c café\n' })).code).toBe(code);
});

test.each([
  ['walk J -t d -n J', 'J'],
  ['walk dangling', 'dangling'],
  ['ls -a J', 'a.TXT'],
  ['glob -i ./j/*.txt', './J/a.TXT'],
  ['glob {x,y}.zip/*', 'x.zip/m|y.zip/m'],
  ['glob [1]/* J/*', 'J/a.TXT|[1]/b'],
])('%s', async (line, expected) => {
  const zip = rawZip([{ name: 'm' }]);
  const { ebfs } = shell(onDisk({ 'J/a.TXT': '', '[1]/b': '', dangling: link('nope'), 'x.zip': zip, 'y.zip': zip }));
  expect((await ebfs(...line.split(' '))).lines.join('|')).toBe(expected);
});

describe('a scheme that is not known', () => {
  test.each([
    ['cp t gs://bucket/x.zip', 'gs://'],
    ['cp t GS://bucket/prefix/', 'GS://'],
    ['cp t/f file:///f', 'file://'],
    ['cp t/f file:/f', 'file:/'],
    ['cp t sftp://me:secret@host.test/f out', 'sftp://'],
    ['ls http://host.test/a.zip', 'http://'],
    ['cat -C t git+ssh://host.test/f', 'git+ssh://'],
    ['walk -C gs://bucket', 'gs://'],
    ['glob gs://bucket/*', 'gs://'],
    ['grep -a gs://bucket x', 'gs://'],
    ['query -a gs://bucket', 'gs://'],
    ['embed t -o gs://bucket/x.js', 'gs://'],
    ['export -a t -o gs://bucket/x.har', 'gs://'],
  ])('%s is refused by name, and writes nothing', async (line, scheme) => {
    const { cwd, ebfs } = shell(onDisk({ 't/f': 'x' }));
    const { code, stderr } = await ebfs(...line.split(' '));
    expect([code, fs.readdirSync(cwd)]).toEqual([2, ['t']]);
    expect(stderr).toContain(`: ${scheme} locations are not supported`);
    expect(stderr).not.toContain('secret');
  });

  test('is refused by openFS, which still takes a file: URL object', async () => {
    for (const location of ['gs://bucket/x.zip', new URL('gs://bucket/x.zip')]) {
      await expect(openFS(location)).rejects.toMatchObject({ code: 'ERR_UNKNOWN_SCHEME' });
    }
    expect(await snapshot(await openFS(pathToFileURL(onDisk({ f: 'x' }))))).toEqual([['f', 'x']]);
  });

  test('a name with a colon is still a path', async () => {
    const { ebfs } = shell(onDisk({ 'gs:/bucket/f': 'one', 'at10:30': 'two' }));
    expect((await ebfs('cat', './gs://bucket/f', 'at10:30')).stdout).toBe('onetwo');
  });
});

describe('-a, and other options that could go unused', () => {
  const TREE = { 'src/a': 'x', 'docs/b': 'x', 'old/conn-000000/f': 'x' };

  test.each([
    ['cp -a src docs backup', 'names the archive src, which no path uses'],
    ['cp -a src backup', 'names the archive src'],
    ['cp -ra src docs backup.zip', 'names the archive src'],
    ['cp -a old -C old conn-000000 backup', 'without -C'],
    ['du -a src', 'names the archive src'],
    ['walk -a docs src', 'names the archive docs'],
    ['cp -a old docs backup', 'names the archive old'],
    ['ls --archive old', 'names the archive old'],
    ['cat -a src/a docs/b', 'names the archive src/a'],
    ['glob -a docs *', 'names the archive docs'],
    ['embed -a docs src -o out.js', 'names the archive docs'],
    ['grep -a x src/a docs/b', 'names the archive x'],
    ['grep -a docs x -', 'names the archive docs'],
    ['grep -C 3x x -', '3x/: file does not exist'],
    ['grep --decode x -', '/dev/stdin: not a directory'],
    ['grep --decode --name *.json x old', 'cannot be used with'],
  ])('%s is refused, and nothing is written', async (line, text) => {
    const { cwd, ebfs } = shell(onDisk(TREE));
    expect(await ebfs(...line.split(' '))).toMatchObject({
      code: 2,
      stdout: '',
      stderr: expect.stringContaining(text),
    });
    expect(fs.readdirSync(cwd)).toEqual(['docs', 'old', 'src']);
  });

  test.each([
    ['cat src/a', 'x'],
    ['cat -a old conn-000000/f src/a', 'xx'],
    ['cat -a old/ old/conn-000000/f', 'x'],
    ['grep -a old -l x', 'old/conn-000000/f\n'],
    ['tree -a src', 'src\n└── a\n\n0 directories, 1 file\n'],
  ])('%s works, whatever $EBFS_ARCHIVE is', async (line, stdout) => {
    const { ebfs } = shell(onDisk(TREE), { EBFS_ARCHIVE: 'gs://unused' });
    expect(await ebfs(...line.split(' '))).toMatchObject({ code: 0, stdout, stderr: '' });
  });

  test('an unused -a that names captures gets only a note from a command that reads', async () => {
    const { cwd, ebfs } = shell(onDisk(TREE));
    const noted = { code: 0, stdout: 'x', stderr: expect.stringContaining('which no path uses') };
    expect(await ebfs('cat', '-a', 'old', 'src/a')).toMatchObject(noted);
    expect(await ebfs('cat', '-a', 'old', `${cwd}/old/conn-000000/f`)).toMatchObject({ ...noted, stderr: '' });
  });

  test('grep -H names the standard input', async () => {
    expect((await run(process.execPath, [BIN, 'grep', '-H', 'x', '-'], { input: 'x\n' })).stdout).toBe('-:x\n');
  });
});
