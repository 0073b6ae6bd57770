import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { crc32, gzipSync } from 'node:zlib';
import { dirFS, mapFS, openFS, readDir, readFile } from 'ebfs';
import { faultFS } from 'ebfs/fstest';
import { tarFS, writeTar } from 'ebfs/tar';
import { writeZip, zipFS } from 'ebfs/zip';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { rawTar, rawZip } from '../support/archives.js';
import { closing, onDisk, SEED, snapshot, tempDir } from '../support/trees.js';

const zip = async (members, limits) => closing(await zipFS(rawZip(members), limits));
const tar = async (members, limits) => closing(await tarFS(rawTar(members), limits));
const namesOf = async (fsys) => (await snapshot(await fsys)).map(([path]) => path);

describe.each([
  ['zip', zip],
  ['tar', tar],
])('%s', (_, open) => {
  test('directories are implied, and the last of two like names wins', async () => {
    const fsys = await open([
      { name: 'sub/a.txt', data: 'first' },
      { name: './sub/a.txt', data: 'last' },
    ]);
    expect(await snapshot(fsys)).toEqual([
      ['sub', '/'],
      ['sub/a.txt', 'last'],
    ]);
  });

  test('a member that leads outside is kept inside, with a warning', async () => {
    const fsys = await open([
      { name: '../x' },
      { name: '/etc/y' },
      { name: 'out', data: '', type: '2', link: '/tmp', mode: 0o120777 },
      { name: 'out/z' },
    ]);
    expect(await namesOf(fsys)).toEqual(['etc', 'etc/y', 'out', 'out/z', 'x']);
    expect(fsys.warnings).toEqual([
      expect.stringContaining('../x'),
      expect.stringContaining('/etc/y'),
      expect.stringContaining('out'),
    ]);
  });

  test.each([
    ['maxEntries', [{ name: 'a' }, { name: 'b' }, { name: 'c' }], 3],
    ['maxNesting', [{ name: 'a/b/c/d' }], 3],
    ['maxUnpacked', [{ name: 'a', data: 'xyz' }], 3],
  ])('%s refuses, and can be raised', async (limit, members, needed) => {
    await expect(open(members, { [limit]: needed - 1 })).rejects.toMatchObject({ code: 'ERR_LIMIT', cause: { limit } });
    expect(await namesOf(open(members, { [limit]: needed }))).not.toEqual([]);
  });
});

describe('zip', () => {
  test('names are the ones their authors saw', async () => {
    const field = Buffer.concat([Buffer.of(0x75, 0x70, 11, 0, 1), Buffer.alloc(4), Buffer.from('世界')]);
    field.writeUInt32LE(crc32('??'), 5);
    const members = [
      { name: 'folder\\file.js' },
      { name: 'naïve' },
      { name: Buffer.of(0x63, 0x61, 0x66, 0x82) },
      { name: '??', extra: field },
    ];
    expect(await namesOf(zip(members))).toEqual(['café', 'folder', 'folder/file.js', 'naïve', '世界']);
  });

  test.each([65_535, 70_000])(
    'all of %i entries are listed, even where the count has wrapped',
    { tags: 'long' },
    async (count) => {
      const fsys = await zip(Array.from({ length: count }, (_, i) => ({ name: `f${i}` })));
      expect(await readDir(fsys, '.')).toHaveLength(count);
    },
  );

  test('a script in front and junk behind do no harm', async () => {
    const bytes = Buffer.concat([
      Buffer.from('#!/bin/sh\nexit\n'),
      rawZip([{ name: 'a', data: 'text' }]),
      Buffer.from('junk PK\x05\x06 junk'),
    ]);
    expect(await snapshot(await zipFS(bytes))).toEqual([['a', 'text']]);
  });

  test('a bad member is named with its cause, and the others still read', async () => {
    const bad = { crc: { crc: 1 }, 'cut off': { size: 9 }, longer: { size: 1 }, encrypted: { flags: 1 } };
    const fsys = await zip([
      ...Object.entries(bad).map(([name, fault]) => ({ name, data: 'text', ...fault })),
      { name: 'good', data: 'text' },
    ]);
    for (const name of Object.keys(bad)) {
      await expect(readFile(fsys, name)).rejects.toThrow(new RegExp(`^read ${name}: .*${name}`, 'i'));
    }
    expect(await readFile(fsys, 'good', 'utf8')).toBe('text');
  });

  test('what is no zip, or half of one, says so', async () => {
    await expect(zipFS(Buffer.from('hello'))).rejects.toThrow('not a zip file');
    await expect(zipFS(rawZip([{ name: 'a', data: 'text' }]).subarray(0, 50))).rejects.toThrow('cut off');
  });
});

describe('tar', () => {
  test("git archive's global header and a leading ./ add nothing", async () => {
    const fsys = await tar([
      { name: 'pax_global_header', type: 'g', data: '13 comment=x\n' },
      { name: './', type: '5' },
      { name: './a', data: 'a' },
    ]);
    expect(await snapshot(fsys)).toEqual([['a', 'a']]);
  });

  test('long names, pax names and hard links', async () => {
    const long = 'x'.repeat(150);
    const members = [
      ...[
        { name: '././@LongLink', type: 'L', data: long },
        { name: 'cut', data: 'one' },
      ],
      ...[
        { name: 'pax', type: 'x', data: Buffer.from('11 path=é\n') },
        { name: 'e', data: 'two' },
      ],
      { name: 'hard', type: '1', link: 'é' },
    ];
    expect(await snapshot(await tar(members))).toEqual([
      ['hard', 'two'],
      [long, 'one'],
      ['é', 'two'],
    ]);
  });

  test.each([
    ['plain', (bytes) => bytes],
    ['gzip', gzipSync],
  ])('of a %s tar that is cut off, the rest still reads', async (_, pack) => {
    const whole = pack(
      rawTar([
        { name: 'first', data: 'text' },
        { name: 'second', data: randomBytes(300_000) },
      ]),
    );
    const fsys = closing(await tarFS(whole.subarray(0, 200_000)));
    expect(fsys.damage.message).toMatch('cut off in member second');
    expect(await readFile(fsys, 'first', 'utf8')).toBe('text');
    await expect(readFile(fsys, 'second')).rejects.toThrow('read second: the member is cut off');
  });

  test("gzip's checksum is checked", async () => {
    const bytes = gzipSync(rawTar([{ name: 'a', data: randomBytes(200_000) }]));
    bytes[100_000] ^= 1;
    expect(closing(await tarFS(bytes)).damage.message).toMatch('damaged');
  });
});

describe.each([
  ['a.zip', writeZip],
  ['a.tar', writeTar],
  ['a.tgz', writeTar],
])('writing %s', (name, write) => {
  test('a failure leaves the old target and no other file', async () => {
    const root = onDisk({ [name]: 'old' });
    await expect(
      write(`${root}/${name}`, faultFS(mapFS({ f: 'x'.repeat(900_000) }), { op: 'read', nth: 3 })),
    ).rejects.toThrow('read f');
    expect(await snapshot(dirFS(root))).toEqual([[name, 'old']]);
  });

  test('copes with a tree that grows, shrinks and holds the target', async () => {
    const root = onDisk({ a: 'x'.repeat(600_000), gone: '', [name]: 'old' });
    const onProgress = () => {
      fs.appendFileSync(`${root}/a`, 'more');
      fs.rmSync(`${root}/gone`, { force: true });
      fs.writeFileSync(`${root}/late`, 'late');
    };
    await write(`${root}/${name}`, dirFS(root), { onProgress });
    const found = await snapshot(closing(await openFS(`${root}/${name}`)));
    expect(found.map(([path, text]) => [path, text.length])).toEqual([
      ['a', 600_000],
      ['late', 4],
    ]);
  });

  test('damage anywhere gives a clear error or readable members, never a crash or a hang', async () => {
    const path = `${tempDir()}/${name}`;
    await write(path, mapFS({ 'd/a': 'text '.repeat(50), b: 'b' }));
    const whole = fs.readFileSync(path);
    const property = fc.asyncProperty(fc.nat(whole.length - 1), fc.integer({ min: 1, max: 255 }), async (at, flip) => {
      fs.writeFileSync(path, whole.with(at, whole[at] ^ flip));
      const outcome = await openFS(path)
        .then((fsys) => snapshot(fsys).finally(fsys.close))
        .catch((error) => error);
      expect(
        Array.isArray(outcome) || (outcome.name === 'PathError' && outcome.code !== undefined),
        String(outcome),
      ).toBe(true);
    });
    await fc.assert(property, { seed: SEED, numRuns: 150 });
  });
});

test('openFS tells by content, and passes into archives', async () => {
  const inner = rawZip([{ name: 'd/f', data: 'deep' }]);
  const root = onDisk({ 'no-suffix': gzipSync(rawTar([{ name: 'x/inner.zip', data: inner }])), 'text.zip': 'hello' });
  expect(await snapshot(closing(await openFS(`${root}/no-suffix/x/inner.zip/d`)))).toEqual([['f', 'deep']]);
  await expect(openFS(`${root}/text.zip`)).rejects.toThrow('not a zip or tar archive');
  await expect(openFS(`${root}/no-suffix/nope`)).rejects.toMatchObject({
    code: 'ENOENT',
    path: `${root}/no-suffix/nope`,
  });
});
