// Stores other than Ceph, as stand-ins. The interop suite has the aws command as the control for the same ones.
import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { copyFS, mapFS, readFile, writeFile } from 'ebfs';
import { openArchive } from 'ebfs/capture';
import { memFS } from 'ebfs/memfs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { readSettings } from '../../src/backends/s3/settings.js';
import { partSizeFor } from '../../src/backends/s3/upload.js';
import { shell } from '../support/cli.js';
import { converse, echoServer } from '../support/net.js';
import { failure, fakeS3, newBucket } from '../support/s3.js';
import { bytesOf, collect, onDisk, snapshot } from '../support/trees.js';
import { CONFIGS, careless, glacier, google, inRegion, objectLock, unconditional } from '../support/vendors.js';

const MiB = 2 ** 20;
const bucketAt = async (vendor) => newBucket(await fakeS3(vendor));

test.each([[google], [careless], [unconditional]])(
  'cp without --force replaces nothing in a store that is %o',
  async (vendor) => {
    const bucket = await bucketAt(vendor);
    await bucket.fill({ 'p/a': 'old' });
    const { ebfs } = shell(onDisk({ 'new/a': 'new', 'new/b': 'new' }), bucket.env);
    expect(await ebfs('cp', 'new', `${bucket.url}/p`)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('p/a exists'),
    });
    await expect(writeFile(bucket.open('p'), 'a', 'new', { flag: 'wx' })).rejects.toMatchObject({ code: 'EEXIST' });
    await writeFile(bucket.open('p'), 'large', Buffer.alloc(9 * MiB), { flag: 'wx' });
    await bucket.open('p').remove('large');
    expect(Object.fromEntries(await snapshot(bucket.open('p')))).toEqual({ a: 'old', b: 'new' });
  },
);

test("two recorders share Google's store by its own condition", async () => {
  const bucket = await bucketAt(google);
  const destination = `127.0.0.1:${await echoServer()}`;
  const start = () =>
    shell(undefined, bucket.env).server('proxy', '-d', destination, '-i', ':0', '-a', `${bucket.url}/c`);
  const proxies = await Promise.all([start(), start()]);
  await Promise.all(proxies.flatMap((proxy, i) => ['a', 'b', 'c'].map((word) => converse(proxy, word + i))));
  expect((await Promise.all(proxies.map((it) => it.stop()))).map(({ code }) => code)).toEqual([0, 0]);
  const connections = await collect(openArchive(bucket.open('c')).connections());
  const words = await Promise.all(connections.map(async (it) => String(await bytesOf(it.stream('output')))));
  expect(words.sort()).toEqual(['a0', 'a1', 'b0', 'b1', 'c0', 'c1']);
});

test.each([[careless], [unconditional]])('no recorder starts on a store that is %o', async (vendor) => {
  const bucket = await bucketAt(vendor);
  const { code, stderr } = await shell(undefined, bucket.env).ebfs('run', '-a', `${bucket.url}/c`, '--', 'true');
  expect([code, stderr]).toEqual([2, expect.stringContaining('could overwrite each other')]);
  expect(await snapshot(bucket.open())).toEqual([]);
});

test("a gzip object of Google's store is read as it is stored", async () => {
  const bucket = await bucketAt(google);
  const objects = { small: gzipSync('sloe'), large: gzipSync(randomBytes(MiB)) };
  for (const [key, body] of Object.entries(objects)) await bucket.raw('PUT', key, body, { 'content-encoding': 'gzip' });
  const copy = memFS();
  await copyFS(copy, bucket.open());
  for (const [key, body] of Object.entries(objects))
    expect([await readFile(copy, key), await readFile(bucket.open(), key)]).toEqual([body, body]);
});

test('a bucket with Object Lock takes files, directories and parts', async () => {
  const fsys = (await bucketAt(objectLock)).open();
  await copyFS(fsys, mapFS({ a: 'sloe', large: Buffer.alloc(9 * MiB) }));
  await fsys.mkdir('d');
  expect([await readFile(fsys, 'a', 'utf8'), (await fsys.stat('large')).size]).toEqual(['sloe', 9 * MiB]);
});

test('an object in Glacier says so', async () => {
  const bucket = await bucketAt(glacier);
  await bucket.raw('PUT', 'a', 'cold', { 'x-amz-storage-class': 'GLACIER' });
  await expect(readFile(bucket.open(), 'a')).rejects.toThrow(/archived in GLACIER.*restore/);
});

test("a bucket outside the profile's region is followed, even with one attempt", async () => {
  const bucket = await bucketAt(inRegion('eu-west-3'));
  const open = () => bucket.open('p', { region: 'us-west-1', maxAttempts: 1 });
  await copyFS(open(), mapFS({ a: 'sloe' }));
  expect(await readFile(open(), 'a', 'utf8')).toBe('sloe');
});

test('the parts of a file whose size is known are equal, and few enough', () => {
  for (const size of [1001 * 8 * MiB + 1, 2 ** 37, 5 * 2 ** 40]) {
    expect(partSizeFor(size, 9999)).toBe(partSizeFor(size, 0));
    expect(size / partSizeFor(size, 0)).toBeLessThan(10_000);
  }
  expect(partSizeFor(undefined, 1000)).toBe(16 * MiB);
});

test('a store that refuses the parts is named as the cause', async () => {
  const bucket = await bucketAt(({ method, query }) =>
    method === 'POST' && query.uploadId ? [400, failure('InvalidPart')] : undefined,
  );
  await expect(writeFile(bucket.open(), 'a', Buffer.alloc(9 * MiB))).rejects.toThrow('parts of one size');
});

/** It makes no request, which would go to Amazon if the endpoint were not found. */
function settingsWith(config, env = {}) {
  const HOME = onDisk({ config });
  for (const [name, value] of Object.entries({ HOME, AWS_CONFIG_FILE: `${HOME}/config`, ...env }))
    vi.stubEnv(name, value);
  onTestFinished(() => vi.unstubAllEnvs());
  return readSettings({});
}

test.each(CONFIGS)('settings are read as botocore reads them: %#', async ({ env, region, textFor }) => {
  const settings = await settingsWith(textFor('http://127.0.0.1:9'), env);
  const { accessKeyId } = await settings.credentials();
  expect([settings.endpoint?.port, settings.region, accessKeyId]).toEqual(['9', region, 'id']);
});

test('a profile that names services which are not there is refused', async () => {
  await expect(settingsWith('[default]\nservices = own\n')).rejects.toThrow('no section [services own]');
});
