// What must hold for a bucket. npm test runs it against a stand-in, and the interop suite against Ceph.
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { gzipSync } from 'node:zlib';
import {
  copyFS,
  dirFS,
  ErrExist,
  ErrNotExist,
  errorIs,
  find,
  glob,
  mapFS,
  readFile,
  removeAll,
  subFS,
  walk,
  walkDir,
  writeFile,
} from 'ebfs';
import { openArchive, prune } from 'ebfs/capture';
import { testFS } from 'ebfs/fstest';
import { requests } from 'ebfs/inspect';
import { memFS } from 'ebfs/memfs';
import { startProxy } from 'ebfs/proxy';
import { writeZip } from 'ebfs/zip';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { get, ok, record } from './captures.js';
import { shell } from './cli.js';
import { converse, dial, echoServer, eventually, httpServer } from './net.js';
import { filesOf } from './protocols.js';
import { failure } from './s3.js';
import { bytesOf, closing, collect, dir, onDisk, tempDir } from './trees.js';

const MiB = 2 ** 20;
const pathsOf = async (fsys, options) => (await collect(walk(fsys, '.', options))).map(({ path }) => path);
const causeOf = (promise) =>
  promise.then(
    () => 'no error',
    ({ code }) => code,
  );
const isCompletion = ({ method, path }) => method === 'POST' && path.includes('uploadId');
const firstOnly = (fits, fault) => {
  let isDone = false;
  return (request) => {
    if (isDone || !fits(request)) return undefined;
    isDone = true;
    return fault;
  };
};

async function put(fsys, name, data, options) {
  const file = await fsys.create(name, options);
  await file.write(data);
  await file.close();
}

function reading(newBucket) {
  test('it passes testFS, in our order, with markers and implied directories', async () => {
    const bucket = await newBucket();
    await bucket.fill({
      'p/a/x': 'x',
      'p/a-1': '',
      'p/a.txt': 'text',
      'p/a0': '0',
      'p/m/': '',
      'p/n/': '',
      'p/n/o/q': 'q',
      'p-other': 'no',
    });
    const fsys = bucket.open('p');
    await testFS(fsys, 'a/x', 'a-1', 'm', 'n/o/q');
    expect(await pathsOf(fsys)).toEqual(['.', 'a', 'a/x', 'a-1', 'a.txt', 'a0', 'm', 'n', 'n/o', 'n/o/q']);
    expect(
      await Promise.all([fsys.stat('a.'), fsys.readDir('none'), fsys.readDir('a0'), fsys.readFile('a')].map(causeOf)),
    ).toEqual(['ENOENT', 'ENOENT', 'ENOTDIR', 'EISDIR']);
    expect(await pathsOf(bucket.open('empty'))).toEqual(['.']);
  });

  test('every key can be reached, and one under another name is told of', async () => {
    const [bucket, warnings] = [await newBucket(), []];
    const names = {
      'a//b': 'a/%2F/b',
      './c': '%2E/c',
      'd/..': 'd/%2E%2E',
      '%2E': '%252E',
      both: 'both~object',
      'full/': 'full/%2F',
    };
    for (const plain of ['both/inner', 'a+b', 'a b', '100%', '%41', 'q?x=1#y', '<&>"\'', 'tab\t\x01', 'é😀', '\uffee'])
      names[plain] = plain;
    await bucket.fill(Object.fromEntries(Object.keys(names).map((key) => [`p/${key}`, key])));
    const fsys = bucket.open('p', { onWarning: (text) => warnings.push(text) });
    const expected = Object.fromEntries(Object.entries(names).map(([key, name]) => [name, key]));
    const copy = memFS();
    await copyFS(copy, fsys);
    for (const tree of [fsys, copy])
      expect(await filesOf(tree, '.')).toEqual(
        Object.fromEntries(Object.entries(expected).map(([name, key]) => [name.replace('./', ''), key])),
      );
    await testFS(fsys, ...Object.keys(expected));
    expect(new Set(warnings).size).toBe(6);
    expect(warnings).toContain('the key "p/both" is listed as both~object');
  });

  test('a walk takes a request for 1,000 keys, and a pattern asks for its literal start', {
    tags: 'long',
  }, async () => {
    const bucket = await newBucket();
    const files = Object.fromEntries(
      Array.from({ length: 1200 }, (_, i) => [`d${i % 300}${i % 7 ? '' : '-x'}/e/f${i}`, '']),
    );
    await bucket.fill(files);
    const [fsys, same] = [bucket.open(), mapFS(files)];
    const listingsOf = async (work) =>
      (await bucket.during(work)).filter(({ path }) => path.includes('list-type') && !path.includes('max-keys=1'));
    expect(await listingsOf(async () => expect(await pathsOf(fsys)).toEqual(await pathsOf(same)))).toHaveLength(2);
    expect(await listingsOf(() => walkDir(fsys, '.', () => {}))).toHaveLength(2);
    expect(
      await listingsOf(async () => expect(await find(fsys, '**/f1*')).toEqual(await find(same, '**/f1*'))),
    ).toHaveLength(2);
    for (const search of [glob, find]) {
      const asked = await listingsOf(async () => expect(await search(fsys, 'd12/e/f1*')).toEqual(['d12/e/f12']));
      expect(asked.map(({ path }) => new URLSearchParams(path).get('prefix'))).toEqual(['d12/e/f1']);
    }
  });

  test('gitignore and normalize hold, although a pattern would ask only for its literal start', async () => {
    const bucket = await newBucket();
    const decomposed = 'd/été'.normalize('NFD');
    await bucket.fill({ '.gitignore': 'a2', 'd/a1': '', 'd/a2': '', [decomposed]: '' });
    expect(await find(bucket.open(), ['d/a*', '**/a2'], { gitignore: true })).toEqual(['d/a1']);
    expect(await find(bucket.open(), 'd/ét*', { normalize: true })).toEqual([decomposed]);
  });

  test('ranges give the bytes as stored, and only those of the version that was opened', async () => {
    const [bucket, data] = [await newBucket(), gzipSync(randomBytes(MiB))];
    await bucket.raw('PUT', 'z', data, { 'content-encoding': 'gzip' });
    const fsys = bucket.open();
    expect(data.equals(await fsys.readFile('z'))).toBe(true);
    const [file, buffer] = [await fsys.open('z'), Buffer.alloc(10)];
    expect([await file.readAt(buffer, data.length), await file.readAt(buffer, data.length - 4)]).toEqual([0, 4]);
    await bucket.raw('PUT', 'z', randomBytes(data.length));
    await expect(file.read(buffer)).rejects.toThrow('read z: the object was replaced or removed');
  });

  test('SlowDown, a reset and a cut answer are tried again, a few requests at a time', async () => {
    const bucket = await newBucket();
    await bucket.fill({ a: 'some text' });
    const faults = [[503, failure('SlowDown')], 'reset', 'cut the answer'];
    bucket.fault = ({ headers }) => headers.range && faults.shift();
    expect(await readFile(bucket.open(), 'a', 'utf8')).toBe('some text');
    bucket.fault = () => [500, failure('InternalError')];
    const failed = await bucket.during(() =>
      expect(bucket.open('', { maxAttempts: 2 }).readDir('.')).rejects.toThrow('answered 500 InternalError'),
    );
    expect(failed).toHaveLength(2);

    bucket.requests.length = 0;
    bucket.fault = () => 'hang';
    const fsys = bucket.open('', { concurrency: 3 });
    const batch = fsys.readBatch(Array(20).fill({ op: 'readFile', name: 'a', maxSize: 99 }));
    await eventually(() => expect(bucket.requests).toHaveLength(3));
    await fsys.close();
    expect((await batch).filter((result) => result?.data)).toEqual([]);
    expect(bucket.requests).toHaveLength(3);
  });

  test('without the right to list, a key is read, and a missing one is not said to be missing', async () => {
    const bucket = await newBucket();
    await bucket.fill({ a: 'text' });
    bucket.fault = ({ path }) => (path.endsWith('/a') ? undefined : [403, failure('AccessDenied')]);
    expect(await readFile(bucket.open(), 'a', 'utf8')).toBe('text');
    await expect(bucket.open().stat('b')).rejects.toThrow(
      /^stat b: permission denied.*a key that is missing looks the same$/,
    );
  });
}

function writing(newBucket) {
  const LARGE = randomBytes(17 * MiB);

  test('a tree goes there and back, with a request for each file, and is removed', async () => {
    const [bucket, back] = [await newBucket(), memFS()];
    const tree = mapFS({ 'a/b': 'b', 'a/c d': '', empty: dir(), large: LARGE });
    const fsys = bucket.open('p');
    const sent = await bucket.during(() => copyFS(fsys, tree));
    expect(sent.filter(({ path }) => /\/p\/a\/[bc]/.test(path)).map(({ method }) => method)).toEqual(['PUT', 'PUT']);
    await copyFS(back, fsys);
    expect(await pathsOf(back)).toEqual(await pathsOf(tree));
    expect(LARGE.equals(await back.readFile('large'))).toBe(true);
    expect(await causeOf(copyFS(fsys, mapFS({ 'a/b': 'new' })))).toBe('EEXIST');
    await copyFS(subFS(fsys, 'a'), mapFS({ b: 'new' }), { overwrite: true });
    expect(await readFile(fsys, 'a/b', 'utf8')).toBe('new');
    expect(await Promise.all([fsys.remove('a'), fsys.remove('none'), fsys.mkdir('a')].map(causeOf))).toEqual([
      'ENOTEMPTY',
      'ENOENT',
      'EEXIST',
    ]);
    await removeAll(fsys, '.');
    expect(await pathsOf(bucket.open())).toEqual(['.']);
  });

  test.each([
    ['small', Buffer.from('text')],
    ['large', LARGE.subarray(0, 9 * MiB)],
  ])(
    'a %s file: one exclusive writer wins, also if an answer is lost, and a failure leaves the old one',
    async (_, data) => {
      const bucket = await newBucket();
      const fsys = bucket.open();
      const late = await fsys.create('f', { exclusive: true });
      await late.write(data);
      bucket.fault = firstOnly(({ headers }) => headers['if-none-match'] === '*', 'lose the answer');
      await put(fsys, 'f', data, { exclusive: true });
      expect(errorIs(await late.close().catch((error) => error), ErrExist)).toBe(true);

      async function* failing() {
        yield Buffer.alloc(data.length);
        throw new Error('the source broke');
      }
      await expect(writeFile(fsys, 'f', failing())).rejects.toThrow('the source broke');
      expect(data.equals(await fsys.readFile('f'))).toBe(true);
      expect(await bucket.unfinishedUploads()).toBe(0);
    },
  );

  test.each([
    ['a failure inside a 200', isCompletion, [200, `\n${failure('InvalidPart')}`], 'EIO'],
    ['a name that was taken meanwhile', isCompletion, [412, failure('PreconditionFailed')], 'EEXIST'],
    ['a part that is refused', ({ path }) => path.includes('partNumber=1'), [403, failure('AccessDenied')], 'EACCES'],
    ['a passing failure inside a 200', isCompletion, [200, failure('InternalError')], 'no error'],
  ])('a multipart upload with %s', async (_, fits, fault, code) => {
    const bucket = await newBucket();
    const fsys = bucket.open();
    bucket.fault = firstOnly(fits, fault);
    expect(await causeOf(put(fsys, 'f', LARGE.subarray(0, 9 * MiB), { exclusive: true }))).toBe(code);
    expect(errorIs(await fsys.stat('f').catch((error) => error), ErrNotExist)).toBe(code !== 'no error');
    expect(await bucket.unfinishedUploads()).toBe(0);
  });

  test('no copy or recording hides an object or a directory', async () => {
    const [bucket, errors] = [await newBucket(), []];
    await bucket.fill({ 'p/file': 'old', 'p/dir/old': 'old' });
    const options = { overwrite: true, onError: ({ message }) => errors.push(message) };
    await copyFS(bucket.open('p'), mapFS({ 'file/a/b': '', dir: '', new: '' }), options);
    expect(errors).toEqual(['open dir: file already exists', 'open file: file already exists']);
    const { ebfs } = shell(onDisk({ a: '' }), bucket.env);
    for (const args of [
      ['cp', 'a', `${bucket.url}/p/file/a`],
      ['http', '-i', ':0', '-a', `${bucket.url}/p/file/c`],
    ]) {
      expect(await ebfs(...args)).toMatchObject({
        code: 2,
        stderr: expect.stringContaining('/p/file is not a directory'),
      });
    }
    expect(await pathsOf(bucket.open('p'))).toEqual(['.', 'dir', 'dir/old', 'file', 'new']);
  });

  test('the commands pack into a bucket, read a member by ranges, and prune', async () => {
    const bucket = await newBucket();
    const { ebfs, cwd } = shell(
      onDisk({ 'app/package.json': '{}', 'app/blob': LARGE.subarray(0, 3 * MiB) }),
      bucket.env,
    );
    expect(await ebfs('cp', 'app', `${bucket.url}/b/app.zip`)).toMatchObject({ code: 0, stderr: '' });
    const asked = await bucket.during(async () =>
      expect((await ebfs('cat', `${bucket.url}/b/app.zip/package.json`)).stdout).toBe('{}'),
    );
    expect(asked.reduce((sum, { size }) => sum + size, 0)).toBeLessThan(MiB / 2);
    expect((await ebfs('cp', 'app', `${bucket.url}/b/app.zip`)).stderr).toContain('exists. Use --force');
    expect((await ebfs('cp', `${bucket.url}/b`, `${bucket.url}/b/c`)).stderr).toContain('lies inside');
    expect(fs.readdirSync(cwd)).toEqual(['app']);

    const archive = await record(memFS(), Array(3).fill([get('/'), ok('')]));
    await copyFS(bucket.open('captures'), archive);
    await writeZip({ fsys: bucket.open(), name: 'all.zip' }, archive);
    expect(await prune(bucket.open('captures'), { keep: 2 })).toHaveLength(1);
    expect((await ebfs('prune', '--keep', '1', '-a', `${bucket.url}/captures`)).stdout).toBe(
      `${bucket.url}/captures/conn-000001\n`,
    );
    expect((await ebfs('glob', `${bucket.url}/{captures,all.zip}/conn-*2/*.input`)).lines).toHaveLength(2);
  });
}

function recording(newBucket) {
  async function setUp(options) {
    const [bucket, spool, warnings] = [await newBucket(), tempDir(), []];
    vi.stubEnv('EBFS_SPOOL_DIR', spool);
    onTestFinished(() => vi.unstubAllEnvs());
    const destination = `127.0.0.1:${await echoServer()}`;
    const onWarning = (text) => warnings.push(text);
    const start = async () =>
      closing(
        await startProxy({
          destination,
          listen: 0,
          archive: bucket.open('c', { maxAttempts: 1 }),
          onWarning,
          ...options,
        }),
      );
    async function recorded() {
      const connections = await collect(openArchive(bucket.open('c')).connections());
      return Promise.all(connections.map(async (it) => `${it.uid} ${it.status} ${await bytesOf(it.stream('input'))}`));
    }
    return { bucket, spool, destination, warnings, start, recorded, spooled: () => find(dirFS(spool), '**/conn-*') };
  }

  test('a connection claims its number, sends its segments, and then its log', async () => {
    const { bucket, start, recorded, spooled, spool } = await setUp();
    const proxy = await start();
    await bucket.fill({ 'c/conn-000000/other': '' });
    const sent = await bucket.during(() => converse(proxy.address, 'hello').then(proxy.close));
    const puts = sent
      .filter(({ method }) => method === 'PUT')
      .map(({ path, headers }) => `${path.split('/').at(-1)}${headers['if-none-match'] ?? ''}`);
    expect([puts[0], puts.at(-1), puts.length]).toEqual(['events.jsonl*', 'events.jsonl', 5]);
    expect(await recorded()).toEqual([expect.stringMatching(/^[01] closed hello$/)]);
    expect([await spooled(), proxy.recordingFailed]).toEqual([[], false]);
    expect(fs.statSync(`${spool}/${fs.readdirSync(spool)[0]}`).mode & 0o77).toBe(0);
  });

  test('while the bucket is down traffic passes, and what waits is uploaded once, under one number', {
    tags: 'long',
  }, async () => {
    const { bucket, start, recorded, warnings } = await setUp();
    const proxy = await start();
    const faults = [
      ['if-none-match', 'lose the answer'],
      ['seg-', [503]],
      ['events.jsonl', 'lose the answer'],
    ];
    bucket.fault = ({ method, path, headers }) => {
      const [sign] = faults[0] ?? [];
      const fits = method === 'PUT' && (sign in headers || (path.includes(sign) && !headers['if-none-match']));
      return fits ? faults.shift()[1] : undefined;
    };
    expect(await converse(proxy.address, 'one')).toBe('one');
    await eventually(() => expect(faults).toHaveLength(1));
    expect(await collect(requests(bucket.open('c')))).toEqual([]);
    await eventually(() =>
      expect(warnings).toEqual([expect.stringContaining('Recordings wait in'), expect.stringContaining('again')]),
    );
    expect(await recorded()).toEqual(['0 closed one']);
  });

  test('an upload that was given up shows after a day', async () => {
    const { bucket, recorded } = await setUp();
    const logAt = (time) => ['open', 'upload-claim'].map((event) => `${JSON.stringify({ event, time })}\n`).join('');
    await bucket.fill({
      'c/conn-000000/events.jsonl': logAt(new Date(0)),
      'c/conn-000001/events.jsonl': logAt(new Date()),
    });
    expect(await recorded()).toEqual(['0 interrupted ']);
    expect(await prune(bucket.open('c'), { keep: 0 })).toHaveLength(1);
  });

  test('a full spool is told of, and traffic still passes', async () => {
    const { bucket, start, recorded, warnings } = await setUp({ maxBytes: 30_000 });
    const proxy = await start();
    bucket.fault = () => [503];
    for (const text of ['kept', 'x'.repeat(50_000), 'lost']) expect(await converse(proxy.address, text)).toBe(text);
    await proxy.flush();
    bucket.fault = undefined;
    await proxy.close();
    expect((await recorded()).join()).toContain('closed kept');
    expect([proxy.recordingFailed, warnings.filter((text) => text.includes('the spool is full')).length]).toEqual([
      true,
      1,
    ]);
  });

  test('what a kill or a stop leaves in the spool is uploaded by the next proxy', { tags: 'long' }, async () => {
    const { bucket, spool, destination, recorded, spooled } = await setUp();
    const { server } = shell(undefined, { ...bucket.env, EBFS_SPOOL_DIR: spool, AWS_MAX_ATTEMPTS: '1' });
    const start = () => server('proxy', '-d', destination, '-i', ':0', '-a', `${bucket.url}/c`);
    const killed = await start();
    bucket.fault = () => 'hang';
    expect(await converse(killed, 'finished')).toBe('finished');
    dial(killed).socket.write('cut short');
    await eventually(async () => expect(await find(dirFS(spool), '**/conn-000001/*.input')).toHaveLength(1));
    await killed.stop('SIGKILL');
    for (const name of await spooled()) fs.writeFileSync(`${spool}/${name}/claim.json`, '');

    bucket.fault = () => 'reset';
    const stopped = await start();
    await converse(stopped, 'later');
    expect(await stopped.stop()).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(`not uploaded: 3 connections in ${spool}/`),
    });

    bucket.fault = undefined;
    expect((await (await start()).stop()).code).toBe(0);
    expect((await recorded()).map((line) => line.slice(2)).sort()).toEqual([
      'closed finished',
      'closed later',
      'interrupted cut short',
    ]);
    expect(await spooled()).toEqual([]);
  });
}

function fixtures(newBucket) {
  test.each(['api', 'api.zip'])(
    'runs add to %s at the same time, and --record-all replaces it',
    { tags: 'long' },
    async (name) => {
      const bucket = await newBucket();
      const url = `http://127.0.0.1:${await httpServer((_, response) => response.end())}`;
      const { ebfs } = shell(undefined, bucket.env);
      const fixture = `s3://${bucket.name}/${name}`;
      const under = (flag, path) =>
        ebfs('run', '--mock', fixture, flag, '--redact', '--', process.execPath, '-e', `fetch('${url}${path}')`);
      const paths = async () => (await ebfs('requests', '-a', fixture)).stdout.match(/\/\w$/gm).sort();
      await Promise.all(['/a', '/b'].map((path) => under('--record-missing', path)));
      expect(await paths()).toEqual(['/a', '/b']);
      await under('--record-all', '/c');
      expect(await paths()).toEqual(['/c']);
    },
  );
}

export function bucketSuite(newBucket) {
  describe('fixtures', () => fixtures(newBucket));
  describe('reading', () => reading(newBucket));
  describe('writing', () => writing(newBucket));
  describe('recording', () => recording(newBucket));
}
