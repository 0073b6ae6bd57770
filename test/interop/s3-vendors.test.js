// The aws command as the control: the stand-ins for other stores treat it as those stores are said to.
import fs from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { run } from '../support/cli.js';
import { fakeS3, newBucket } from '../support/s3.js';
import { onDisk, tempDir } from '../support/trees.js';
import { CONFIGS, glacier, google, inRegion, objectLock } from '../support/vendors.js';

async function awsAt(vendor) {
  const bucket = await newBucket(await fakeS3(vendor));
  const cwd = onDisk({ a: 'sloe' });
  const flags = ['--endpoint-url', bucket.endpoint, '--region', 'us-west-1'];
  const aws = (...args) => run('/usr/bin/aws', [...flags, ...args], { cwd, env: { ...bucket.env, HOME: tempDir() } });
  return { bucket, aws, read: (name) => fs.readFileSync(`${cwd}/${name}`, 'utf8') };
}

test.each([
  ['Object Lock', objectLock],
  ['another region', inRegion('eu-west-3')],
])('it writes to and reads from a bucket with %s', async (_, vendor) => {
  const { bucket, aws, read } = await awsAt(vendor);
  expect((await aws('s3', 'cp', 'a', `${bucket.url}/a`)).code).toBe(0);
  expect(await aws('s3', 'cp', `${bucket.url}/a`, 'back')).toMatchObject({ code: 0, stderr: '' });
  expect(read('back')).toBe('sloe');
});

test("Google's stand-in decompresses for it, and Glacier refuses it", async () => {
  const { bucket, aws, read } = await awsAt((request) => glacier(request) ?? google(request));
  await bucket.raw('PUT', 'z', gzipSync('sloe'), { 'content-encoding': 'gzip' });
  await bucket.raw('PUT', 'cold', 'x', { 'x-amz-storage-class': 'GLACIER' });
  const get = (key) => aws('s3api', 'get-object', '--bucket', bucket.name, '--key', key, 'back');
  await get('z');
  expect([read('back'), (await get('cold')).stderr]).toEqual(['sloe', expect.stringContaining('InvalidObjectState')]);
});

test.each(CONFIGS)('it takes the same region and key from settings: %#', async ({ env, region, textFor }) => {
  const bucket = await newBucket(await fakeS3());
  const HOME = onDisk({ config: textFor(bucket.endpoint) });
  // Debian's version reads no endpoint from its settings.
  const args = ['--endpoint-url', bucket.endpoint, 's3', 'ls', bucket.url];
  await run('/usr/bin/aws', args, { env: { HOME, AWS_CONFIG_FILE: `${HOME}/config`, ...env } });
  expect(bucket.requests[0].headers.authorization).toMatch(new RegExp(`=id/\\d+/${region}/`));
});
