// Against Ceph's radosgw, with the AWS command line as the second client.
import fs from 'node:fs';
import { dirFS } from 'ebfs';
import { openArchive } from 'ebfs/capture';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startCeph, variablesFor } from '../../scripts/ceph.js';
import { output, shell } from '../support/cli.js';
import { converse, echoServer, httpServer } from '../support/net.js';
import { filesOf } from '../support/protocols.js';
import { newBucket } from '../support/s3.js';
import { bucketSuite } from '../support/s3-suite.js';
import { bytesOf, collect, onDisk, tempDir } from '../support/trees.js';

let ceph;
beforeAll(async () => {
  ceph = await startCeph();
});
afterAll(() => ceph.stop());

const aws = (...args) =>
  output('/usr/bin/aws', ['--endpoint-url', ceph.endpoint, '--region', 'us-east-1', 's3', ...args], {
    env: { ...variablesFor(ceph.endpoint), HOME: tempDir() },
  });

bucketSuite(() => newBucket(ceph.endpoint));

test('each client reads what the other wrote', async () => {
  const { url, env } = await newBucket(ceph.endpoint);
  const files = { 'a b/c+d%20.txt': 'one', 'é/(x)!*~.json': '{}', empty: '', large: 'x'.repeat(9 * 2 ** 20) };
  const { ebfs, cwd } = shell(undefined, env);
  const source = onDisk(files);
  await ebfs('cp', source, `${url}/ours`);
  await aws('sync', `${url}/ours`, `${cwd}/by-aws`);
  await aws('sync', source, `${url}/theirs`);
  await ebfs('cp', `${url}/theirs`, 'by-ebfs');
  for (const name of ['by-aws', 'by-ebfs'])
    expect(JSON.stringify(await filesOf(dirFS(`${cwd}/${name}`)))).toBe(JSON.stringify(await filesOf(dirFS(source))));
});

test.each([
  [{ AWS_ACCESS_KEY_ID: 'unknown' }, '', 'Check AWS_ACCESS_KEY_ID'],
  [{ AWS_SECRET_ACCESS_KEY: 's3cret' }, '', 'Check AWS_SECRET_ACCESS_KEY'],
  [{ AWS_ACCESS_KEY_ID: '', AWS_SECRET_ACCESS_KEY: '' }, '', 'No keys were found'],
  [{}, '-none', 'has no bucket'],
  [
    {
      NODE_OPTIONS:
        '--import=data:text/javascript,Date=new%20Proxy(Date,{construct:(D,a)=>a.length%3Fnew%20D(...a):new%20D(D.now()-72e5)})',
    },
    '',
    'the clock of this machine',
  ],
])('%j%s gets one line with the next step', async (wrong, suffix, advice) => {
  const { url, env } = await newBucket(ceph.endpoint);
  const { ebfs } = shell(onDisk({ a: '', b: '' }), { ...env, ...wrong });
  const place = `${url}${suffix}/p`;
  for (const args of [
    ['cat', `${place}/a`],
    ['cp', 'a', `${place}/a`],
    ['glob', `${place}/**`],
    ['http', '-i', ':0', '-a', place],
  ]) {
    const { code, stderr } = await ebfs(...args);
    expect([code, stderr.split('\n'), stderr.includes('s3cret')], args[0]).toEqual([
      2,
      [expect.stringContaining(advice), ''],
      false,
    ]);
  }
});

test('a public object is read without keys', async () => {
  const bucket = await newBucket(ceph.endpoint);
  await bucket.raw('PUT', 'open.txt', 'for all', { 'x-amz-acl': 'public-read' });
  const { ebfs } = shell(undefined, { AWS_ENDPOINT_URL: ceph.endpoint });
  expect(await ebfs('cat', `${bucket.url}/open.txt`)).toMatchObject({ code: 0, stdout: 'for all' });
});

test('run records into a bucket, and the other commands read it', async () => {
  const { url, env } = await newBucket(ceph.endpoint);
  const site = `http://127.0.0.1:${await httpServer((_, response) => response.writeHead(500).end('sour'))}/berries`;
  const { ebfs } = shell(undefined, env);
  const archive = `${url}/captures`;
  expect((await ebfs('run', '-a', archive, '--', 'curl', '-s', site)).stderr).toMatch(
    /\n0\.0 .* 500 .*\nebfs: recorded 1 request/,
  );
  expect((await ebfs('requests', '-a', archive, '--failed')).stdout).toContain(site);
  expect((await ebfs('grep', '--decode', '-c', 'sour', archive)).code).toBe(0);
  expect((await ebfs('export', '-a', archive, '-o', `${url}/all.har`)).code).toBe(0);
  expect((await ebfs('run', '--mock', `${url}/all.har`, '--', 'curl', '-s', site)).stdout).toBe('sour');
  for (const fixture of [archive, `${url}/new.zip`]) {
    await ebfs('run', '--mock', fixture, '--record-missing', '--', 'curl', '-s', `${site}/new`);
    expect((await ebfs('requests', '-a', fixture)).stdout).toContain('/berries/new');
  }
  expect((await ebfs('http', '-a', archive, '-s', '5')).stderr).toContain('Use ebfs prune');
});

test('four proxies record 2,000 connections into one prefix, and one is killed and restarted', {
  timeout: 600_000,
}, async () => {
  const { url } = await newBucket(ceph.endpoint);
  const destination = `127.0.0.1:${await echoServer()}`;
  async function machine(name, isKilled) {
    const { server } = shell(undefined, variablesFor(ceph.endpoint));
    const start = () => server('proxy', '-d', destination, '-i', ':0', '-a', `${url}/all`, '--quiet');
    let proxy = await start();
    for (let i = 0; i < 500; i++) {
      expect(await converse(proxy, `${name} ${i}`)).toBe(`${name} ${i}`);
      if (!isKilled || i !== 250) continue;
      // The recorder writes within milliseconds. The uploads are far behind by now.
      await new Promise((resolve) => setTimeout(resolve, 500));
      await proxy.stop('SIGKILL');
      proxy = await start();
    }
    return (await proxy.stop()).code;
  }
  const names = ['a', 'b', 'c', 'd'];
  expect(await Promise.all(names.map((name) => machine(name, name === 'a')))).toEqual([0, 0, 0, 0]);

  const copy = tempDir();
  await aws('sync', '--quiet', `${url}/all`, copy);
  const connections = await collect(openArchive(dirFS(copy)).connections());
  const texts = [];
  for (const connection of connections) {
    const [sent, echoed] = await Promise.all(
      ['output', 'input'].map(async (it) => String(await bytesOf(connection.stream(it)))),
    );
    expect([connection.status, await connection.check(), echoed]).toEqual(['closed', undefined, sent]);
    texts.push(sent);
  }
  expect(texts.sort()).toEqual(names.flatMap((name) => Array.from({ length: 500 }, (_, i) => `${name} ${i}`)).sort());
  expect(fs.readdirSync(copy)).toHaveLength(2000);
});
