// Archives as other tools write them. Those that need the tools themselves are in the interop suite.
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { crc32, deflateRawSync, gzipSync } from 'node:zlib';
import { openFS, readFile, readStream } from 'ebfs';
import { decodeContent } from 'ebfs/inspect';
import { tarFS } from 'ebfs/tar';
import { zipFS } from 'ebfs/zip';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { rawTar, rawZip } from '../support/archives.js';
import { zstdFrame } from '../support/captures.js';
import { BIN, ROOT, run, shell } from '../support/cli.js';
import { bytesOf, closing, onDisk, SEED, snapshot, tempDir } from '../support/trees.js';

const hex = (text) => Buffer.from(text, 'hex');
const namesOf = async (opening) => (await snapshot(closing(await opening))).map(([path]) => path);
const TAR = rawTar([{ name: 'a.txt', data: 'needle\n' }]);
const FIXTURES = `${ROOT}fixtures/compressed`;
const SAMPLE = [['berries.txt', 'sloe, elder and rowan\n'.repeat(500)]];

test.each(fs.readdirSync(FIXTURES))('%s is read', async (name) => {
  expect(await snapshot(closing(await openFS(`${FIXTURES}/${name}`)))).toEqual(SAMPLE);
});

test.each(fs.readdirSync(FIXTURES))('%s, damaged at random, never gives wrong bytes without a word', async (name) => {
  const whole = fs.readFileSync(`${FIXTURES}/${name}`);
  const [from, to] = name.endsWith('.zip') ? [41, whole.indexOf('PK\x01\x02')] : [16, whole.length];
  const property = fc.asyncProperty(fc.integer({ min: from, max: to - 1 }), async (at) => {
    const bytes = Buffer.from(whole);
    bytes[at] ^= 0x10;
    const fsys = await (name.endsWith('.zip') ? zipFS : tarFS)(bytes).catch((error) => ({ damage: error }));
    const read = fsys.damage ?? (await snapshot(fsys).catch((error) => error));
    await fsys.close?.();
    if (read instanceof Error) expect(read.code).toMatch(/^(?:ERR_BAD_ARCHIVE|ENOTSUP)$/);
    else expect(read).toEqual(SAMPLE);
  });
  await fc.assert(property, { seed: SEED, numRuns: 6 });
});

test('several members of one zip are decompressed at once, and one may be left half read', async () => {
  const member = (name) => ({ name, data: zstdFrame(name), method: 93, size: name.length, crc: crc32(name) });
  const fsys = closing(await zipFS(rawZip(['one', 'two', 'three'].map(member))));
  await closing(await fsys.open('one')).read(Buffer.alloc(1));
  expect(await Promise.all(['two', 'three'].map((name) => readFile(fsys, name, 'utf8')))).toEqual(['two', 'three']);
});

test.each([
  ['without closing blocks', TAR.subarray(0, 1024)],
  ['with one closing block', TAR.subarray(0, 1536)],
  ['in gzip with other bytes behind it', Buffer.concat([gzipSync(TAR), Buffer.from('signature')])],
  ['in two gzip members', Buffer.concat([gzipSync(TAR.subarray(0, 515)), gzipSync(TAR.subarray(515))])],
])('a tar %s is whole', async (_, bytes) => {
  const fsys = closing(await tarFS(bytes));
  expect(fsys.damage).toBeUndefined();
  expect(await snapshot(fsys)).toEqual([['a.txt', 'needle\n']]);
});

test('a tar that ends within its padding, or behind an extension header, is cut off', async () => {
  const extended = rawTar([{ name: 'a' }, { name: 'x', type: 'L', data: 'long' }]).subarray(0, 1536);
  for (const bytes of [TAR.subarray(0, 600), extended]) {
    expect(closing(await tarFS(bytes)).damage.message).toMatch('cut off');
  }
});

test('a gzip body with other bytes behind it is decoded, however it is cut', async () => {
  const named = Buffer.concat([hex('1f8b081c000000000003020041426e616d65006e6f746500'), gzipSync('two').subarray(10)]);
  const bytes = Buffer.concat([gzipSync('one '), named, Buffer.from('\r\n<!-- 12 ms -->')]);
  for (let cut = 0; cut < bytes.length; cut++) {
    const notes = [];
    const pieces = [bytes.subarray(0, cut), bytes.subarray(cut)];
    expect(String(await bytesOf(decodeContent({ headers: [['Content-Encoding', 'gzip']] }, pieces, notes)))).toBe(
      'one two',
    );
    expect(notes).toEqual([]);
  }
});

test('a global pax header holds for all members behind it, unless they say otherwise', async () => {
  const members = [
    { name: 'g', type: 'g', data: '14 mtime=1000\n' },
    { name: 'a' },
    { name: 'x', type: 'x', data: '14 mtime=2000\n' },
    { name: 'b' },
    { name: 'c' },
  ];
  const fsys = closing(await tarFS(rawTar(members)));
  const times = await Promise.all(['a', 'b', 'c'].map(async (name) => +(await fsys.stat(name)).modTime));
  expect(times).toEqual([1_000_000, 2_000_000, 1_000_000]);
});

test('a sparse member is read, counts with its holes, and fails alone if its map is wrong', async () => {
  const sparse = (name, map) => [
    { name: 'x', type: 'x', data: `21 GNU.sparse.size=8\n26 GNU.sparse.map=${map}\n` },
    { name, data: 'abc' },
  ];
  const bytes = rawTar([...sparse('good', '1,2,5,1'), ...sparse('bad', '5,2,1,1')]);
  const fsys = closing(await tarFS(bytes));
  expect(await readFile(fsys, 'good', 'utf8')).toBe('\0ab\0\0c\0\0');
  await expect(readFile(fsys, 'bad')).rejects.toThrow('map of holes');
  await expect(tarFS(bytes, { maxUnpacked: 15 })).rejects.toMatchObject({ code: 'ERR_LIMIT' });
});

test.each([
  ['gbk', 'b1a8b8e62e747874', ['报告.txt']],
  ['cp932', '835c837483675c955c2e747874', ['ソフト', 'ソフト/表.txt']],
  ['big5', '6469722fa55c2e747874', ['dir', 'dir/功.txt']],
  ['cp866', '8fe0a8a2a5e2', ['Привет']],
])('names in %s are right with the option, and have their shape without', async (encoding, name, names) => {
  const bytes = rawZip([{ name: hex(name) }]);
  const depths = (paths) => paths.map((path) => path.split('/').length);
  expect(await namesOf(zipFS(bytes, { encoding }))).toEqual(names);
  expect(depths(await namesOf(zipFS(bytes)))).toEqual(depths(names));
  const { lines } = await shell(onDisk({ 'a.zip': bytes })).ebfs('glob', '-C', 'a.zip', '--encoding', encoding, '**');
  expect(lines).toEqual(names);
});

test('an encoding leaves Unicode names alone, serves a tar too, and must be known', async () => {
  expect(await namesOf(zipFS(rawZip([{ name: 'é', flags: 0x800 }]), { encoding: 'gbk' }))).toEqual(['é']);
  const tar = rawTar([{ name: 'x', type: 'L', data: hex('b1a8b8e6') }, { name: 'y' }]);
  expect(await namesOf(tarFS(tar, { encoding: 'gbk' }))).toEqual(['报告']);
  await expect(tarFS(tar, { encoding: 'klingon' })).rejects.toThrow('the encoding klingon is not known');
});

test('a backslash is kept in a name from Unix, and parts a Western name from Windows', async () => {
  const members = [{ name: 'a\\b', mode: 0o100644 }, { name: Buffer.from('caf\x82\\menu', 'latin1') }];
  expect(await namesOf(zipFS(rawZip(members)))).toEqual(['a\\b', 'café', 'café/menu']);
});

test('a strongly encrypted member fails alone', async () => {
  const fsys = closing(
    await zipFS(
      rawZip([
        { name: 'a', data: 'x', flags: 0x41 },
        { name: 'b', data: 'text' },
      ]),
    ),
  );
  await expect(readFile(fsys, 'a')).rejects.toThrow('the member is encrypted');
  expect(await readFile(fsys, 'b', 'utf8')).toBe('text');
});

test('a zip of over 4 GiB without zip64 is read', async () => {
  const bytes = rawZip([
    { name: 'first', data: 'one' },
    { name: 'huge', data: 'end' },
    { name: 'last', data: 'two' },
  ]);
  // 4 GiB of zeros go in front of the second member's bytes, as a hole. No number in the zip changes by that.
  const hole = bytes.indexOf('end');
  const path = `${tempDir()}/big.zip`;
  const fd = fs.openSync(path, 'w');
  fs.writeSync(fd, bytes, 0, hole, 0);
  fs.writeSync(fd, bytes, hole, bytes.length - hole, 2 ** 32 + hole);
  fs.closeSync(fd);
  const fsys = closing(await zipFS(path));
  expect(await Promise.all(['first', 'last'].map((name) => readFile(fsys, name, 'utf8')))).toEqual(['one', 'two']);
  expect((await fsys.stat('huge')).size).toBe(2 ** 32 + 3);
  expect(String(await bytesOf(readStream(fsys, 'huge', { start: 2 ** 32 })))).toBe('end');
});

test('an archive that another stores uncompressed is read in place', async () => {
  const inner = rawZip([
    { name: 'noise', data: randomBytes(700_000) },
    { name: 'in.tar', data: TAR },
  ]);
  const dir = onDisk({ 'a.tar': rawTar([{ name: 'b.zip', data: rawZip([{ name: 'c.zip', data: inner }]) }]) });
  vi.stubEnv('TMPDIR', `${dir}/missing`);
  onTestFinished(() => vi.unstubAllEnvs());
  expect(await snapshot(closing(await openFS(`${dir}/a.tar/b.zip/c.zip/in.tar`)))).toEqual([['a.txt', 'needle\n']]);
});

const piped = (cwd, input, ...args) => run(process.execPath, [BIN, ...args], { cwd, input });

test.each([
  ['tar', TAR],
  ['tgz', gzipSync(TAR)],
  ['zip', rawZip([{ name: 'a.txt', data: 'needle\n' }])],
])('a %s on the standard input is entered', async (_, input) => {
  const cwd = tempDir();
  const runs = [
    ['ls', '-'],
    ['ls', '/dev/stdin'],
    ['grep', 'needle', '-'],
    ['cat', '-C', '-', 'a.txt', 'a.txt'],
    ['cp', '/dev/stdin', 'out'],
  ];
  const results = await Promise.all(runs.map((args) => piped(cwd, input, ...args)));
  expect(results.map(({ stdout }) => stdout)).toEqual([
    'a.txt\n',
    'a.txt\n',
    '-/a.txt:needle\n',
    'needle\nneedle\n',
    '',
  ]);
  expect(fs.readFileSync(`${cwd}/out/a.txt`, 'utf8')).toBe('needle\n');
  expect((await piped(cwd, input, 'cat', '-')).bytes).toEqual(input);
});

test('other bytes on the standard input are a file, and cp to - prints a tar', async () => {
  const cwd = onDisk({ 'src/a.txt': 'text' });
  await piped(cwd, 'plain', 'cp', '-', 'copy.txt');
  expect(fs.readFileSync(`${cwd}/copy.txt`, 'utf8')).toBe('plain');
  const { bytes } = await piped(cwd, '', 'cp', 'src', '-');
  expect(await snapshot(closing(await tarFS(bytes)))).toEqual([['a.txt', 'text']]);
  expect(fs.readdirSync(cwd)).toEqual(['copy.txt', 'src']);
});

test('a .tar.xz is searched, is unpacked only with a slash, and is never made as a directory', async () => {
  const { ebfs, cwd } = shell(
    onDisk({ 'a.tar.xz': fs.readFileSync(`${FIXTURES}/sample.tar.xz`), x: '', y: '', 'd/z': '' }),
  );
  expect((await ebfs('grep', '-l', 'sloe', 'a.tar.xz')).lines).toEqual(['a.tar.xz/berries.txt']);
  expect(await ebfs('cp', 'a.tar.xz', 'd')).toMatchObject({ code: 0, stderr: expect.stringContaining('slash') });
  expect(await ebfs('cp', 'a.tar.xz/', 'd')).toMatchObject({ code: 0, stderr: '' });
  expect(fs.readdirSync(`${cwd}/d`)).toEqual(['a.tar.xz', 'berries.txt', 'z']);
  for (const args of [
    ['cp', 'd', 'o.tar.zst'],
    ['cp', 'x', 'y', 'o.tbz'],
    ['http', '-i', ':0', '-a', 'o.tar.bz2'],
  ]) {
    expect((await ebfs(...args)).code).toBe(2);
  }
  expect(fs.readdirSync(cwd)).toEqual(['a.tar.xz', 'd', 'x', 'y']);
});

test('Deflate64 with the length code that is its own is read', async () => {
  const zip = closing(await zipFS(new URL('../../fixtures/deflate64-long-match.zip', import.meta.url)));
  const data = await readFile(zip, 'f.bin');
  expect([data.length, crc32(data)]).toEqual([41_000, 0x7d8afb98]);
});

test('Deflate64 reads what has no long match as Deflate does, and damage is an error', { tags: 'long' }, async () => {
  const texts = fc.array(fc.oneof(fc.string({ maxLength: 40 }), fc.constant('elderberry ')), { maxLength: 400 });
  const settings = fc.record({ level: fc.integer({ min: 0, max: 9 }), strategy: fc.integer({ min: 0, max: 4 }) });
  const property = fc.asyncProperty(texts, settings, fc.nat(), async (words, options, at) => {
    const plain = Buffer.from(words.map((word, i) => word + i).join(''));
    const data = deflateRawSync(plain, options);
    const member = { name: 'a', method: 9, size: plain.length, crc: crc32(plain) };
    const read = async (bytes) => readFile(closing(await zipFS(rawZip([{ ...member, data: bytes }]))), 'a');
    expect(await read(data)).toEqual(plain);
    data[at % data.length] ^= 0x10;
    const outcome = await read(data).catch((error) => error.message);
    if (typeof outcome === 'string') expect(outcome).toMatch(/damaged|cut off/);
    else expect(outcome).toEqual(plain);
  });
  await fc.assert(property, { seed: SEED, numRuns: 100 });
});

test.each([
  ['2040-06-01T12:00:01Z', 2040],
  ['1960-06-01T12:00:01Z', 1980],
])("Info-ZIP's 32 bits for %s are read with the help of the DOS year", async (time, dosYear) => {
  const extra = Buffer.from('555405000100000000', 'hex');
  extra.writeUInt32LE((Date.parse(time) / 1000) >>> 0, 5);
  const zip = closing(await zipFS(rawZip([{ name: 'a', extra, year: dosYear }])));
  expect((await zip.stat('a')).modTime).toEqual(new Date(time));
});

test('a hard link may come before its target, also by way of another', async () => {
  const linked = (name, link) => ({ name, type: '1', link });
  const members = [linked('a', 'b'), linked('b', 'c'), linked('d', 'a'), { name: 'c', data: 'sloe' }];
  const tar = closing(await tarFS(rawTar([...members, linked('x', 'y'), linked('y', 'x')])));
  for (const name of ['a', 'b', 'd'])
    expect([await readFile(tar, name, 'utf8'), (await tar.stat(name)).size]).toEqual(['sloe', 4]);
  await expect(readFile(tar, 'x')).rejects.toThrow('which the archive lacks');
});
