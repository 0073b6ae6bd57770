import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import { dirFS, mapFS, subFS } from 'ebfs';
import { faultFS } from 'ebfs/fstest';
import { decodedFS } from 'ebfs/inspect';
import { memFS } from 'ebfs/memfs';
import { fileServer } from 'ebfs/serve';
import express from 'express';
import { describe, expect, test } from 'vitest';
import { get, ok, record } from '../support/captures.js';
import { shell } from '../support/cli.js';
import { eventually, httpServer, request } from '../support/net.js';
import { BACKENDS, bytesOf, link, onDisk } from '../support/trees.js';

const TIME = new Date('2026-03-04T05:06:08.500Z');
const [BEFORE, THEN] = ['Wed, 04 Mar 2026 05:06:07 GMT', 'Wed, 04 Mar 2026 05:06:08 GMT'];
const LARGE = Array.from({ length: 100_000 }, (_, i) => `${i}\n`).join('');
const SITE = { 'a.txt': '0123456789', 'd/b.css': 'b{}', 'home/index.html': '<p>home', large: LARGE, empty: '' };

async function client(listener) {
  const port = await httpServer(listener);
  return Object.assign((path, headers, method) => request({ port }, path, { headers, method }), { port });
}
const serving = (fsys, options) => client(fileServer(fsys, options));
const brief = ({ statusCode, headers, body }) => `${statusCode} ${headers.location ?? body}`;
const linksOf = ({ body }) => [...body.matchAll(/<a href="(.*?)">(.*?)<\/a>/g)].map((found) => found.slice(1));

test.each(Object.keys(BACKENDS))('files, ranges, listings and index.html from %s', async (name) => {
  const ask = await serving(await BACKENDS[name](SITE));
  expect(await ask('/d/b.css')).toMatchObject({ body: 'b{}', headers: { 'content-type': 'text/css; charset=utf-8' } });
  expect((await ask('/large')).body).toBe(LARGE);
  expect((await ask('/large', { range: 'bytes=400000-400099' })).body).toBe(LARGE.slice(400_000, 400_100));
  expect(brief(await ask('/home/'))).toBe('200 <p>home');
  expect(linksOf(await ask('/')).map(([href]) => href)).toEqual(['a.txt', 'd/', 'empty', 'home/', 'large']);
  expect(brief(await ask('/none'))).toBe('404 404 page not found\n');
});

test('a file system with only open and read is served', async () => {
  const whole = mapFS(SITE);
  async function open(name) {
    const { read, stat, close, readDir } = await whole.open(name);
    return { read, stat, close, readDir };
  }
  const ask = await serving({ open });
  expect((await ask('/large', { range: 'bytes=-6' })).body).toBe('99999\n');
  expect(linksOf(await ask('/d/'))).toEqual([['b.css', 'b.css']]);
});

test.each([
  ['/d', '301 d/'],
  ['/d?x=1', '301 d/?x=1'],
  ['/a.txt/', '301 ../a.txt'],
  ['/home/index.html', '301 ./'],
  ['//d', '301 d/'],
  ['/d/../a.txt?q', '200 0123456789'],
  ['http://elsewhere.test/a.txt', '200 0123456789'],
  ['/a.txt/b', '404 404 page not found\n'],
  ['/%zz', '400 400 the path is malformed\n'],
])('%s gets %j', async (path, expected) => {
  expect(brief(await (await serving(mapFS(SITE)))(path))).toBe(expected);
});

test('HEAD has the headers of GET, and other methods are refused', async () => {
  const ask = await serving(dirFS(onDisk(SITE)));
  for (const path of ['/a.txt', '/large']) {
    const [got, head] = [await ask(path), await ask(path, {}, 'HEAD')];
    expect(head).toMatchObject({ body: '', headers: { ...got.headers, date: expect.any(String) } });
  }
  expect(await ask('/a.txt', {}, 'PUT')).toMatchObject({ statusCode: 405, headers: { allow: 'GET, HEAD' } });
});

test.each([
  ['x.JSON', '{}', 'application/json'],
  ['x.ts', 'let a', 'text/plain; charset=utf-8'],
  ['x.constructor', 'é', 'text/plain; charset=utf-8'],
  ['html', '<html><script>', 'text/plain; charset=utf-8'],
  ['bytes', '\0\x01', 'application/octet-stream'],
])('%s with %j is %s', async (name, data, type) => {
  const { headers } = await (await serving(mapFS({ [name]: data })))(`/${name}`);
  expect(headers).toMatchObject({ 'content-type': type, 'x-content-type-options': 'nosniff' });
});

test.each([
  ['bytes=2-4', 206, '234', 'bytes 2-4/10'],
  ['bytes=8-', 206, '89', 'bytes 8-9/10'],
  ['bytes=8-99999999999999999999', 206, '89', 'bytes 8-9/10'],
  ['bytes=-3', 206, '789', 'bytes 7-9/10'],
  ['bytes=-30', 206, '0123456789', 'bytes 0-9/10'],
  ['bytes=20-30, 1-1', 206, '1', 'bytes 1-1/10'],
  ['bytes=0-1,4-5', 200, '0123456789', undefined],
  ['lines=1-2', 200, '0123456789', undefined],
  ...['bytes=10-', 'bytes=-0', 'bytes=4-2', 'bytes=x'].map((range) => [range, 416, expect.any(String), 'bytes */10']),
])('Range: %s', async (range, ...expected) => {
  const { statusCode, body, headers } = await (await serving(mapFS(SITE)))('/a.txt', { range });
  expect([statusCode, body, headers['content-range']]).toEqual(expected);
});

test.each(['small', 'large'])('the conditional headers of a %s file', async (size) => {
  const ask = await serving(mapFS({ f: { data: size === 'small' ? 'abc' : LARGE, modTime: TIME } }));
  const { etag, 'last-modified': modified } = (await ask('/f')).headers;
  expect(modified).toBe(THEN);
  const range = 'bytes=1-1';
  for (const [headers, status] of [
    [{ 'if-none-match': `"x", W/${etag}` }, 304],
    [{ 'if-none-match': '*' }, 304],
    [{ 'if-none-match': '"x"', 'if-modified-since': THEN }, 200],
    [{ 'if-modified-since': THEN }, 304],
    [{ 'if-modified-since': 'Wed Mar  4 05:06:08 2026' }, 304],
    [{ 'if-modified-since': BEFORE }, 200],
    [{ 'if-modified-since': '3000' }, 200],
    [{ 'if-match': etag, 'if-unmodified-since': BEFORE }, 200],
    [{ 'if-match': `W/${etag}` }, 412],
    [{ 'if-unmodified-since': BEFORE }, 412],
    [{ range, 'if-range': etag }, 206],
    [{ range, 'if-range': THEN }, 206],
    [{ range, 'if-range': BEFORE }, 200],
    [{ range, 'if-range': `W/${etag}` }, 200],
  ]) {
    expect((await ask('/f', headers)).statusCode, JSON.stringify(headers)).toBe(status);
  }
});

test('in a tree without times, two versions of one size have different tags', async () => {
  const headersOf = async (data) => (await (await serving(mapFS({ f: data })))('/f')).headers;
  const [one, other] = [await headersOf(`${LARGE}a`), await headersOf(`${LARGE}b`)];
  expect(one.etag).not.toBe(other.etag);
  expect(one['last-modified']).toBeUndefined();
});

test('every name is shown as text, and its link leads to it', async () => {
  const names = ['a b', '100%', '%41', '#1', '<b>&"', 'a?b', 'javascript:x', 'é+ü', 'a\\b', 'new\nline', 'stray\udcff'];
  const ask = await serving(mapFS(Object.fromEntries(names.map((name, i) => [`<i>/${name}`, `file ${i}`]))));
  const page = await ask('/%3Ci%3E/');
  expect(page.body).not.toMatch(/<[bi]>/);
  expect(linksOf(page).map(([, text]) => text)).toEqual(expect.arrayContaining(['&lt;b&gt;&amp;&#34;', '100%', 'é+ü']));
  const urls = linksOf(page).map(([href]) => new URL(href, 'http://h.test/%3Ci%3E/'));
  const bodies = await Promise.all(urls.map(async ({ pathname }) => (await ask(pathname)).body));
  expect(bodies.sort()).toEqual(names.map((_, i) => `file ${i}`).sort());
});

describe('no request leaves the tree', () => {
  function tree() {
    const root = onDisk({
      secret: 'SECRET',
      'site/.env': 'SECRET',
      'site/.git/config': 'SECRET',
      'site/a.txt': 'a',
      'site/d/inside': link('../a.txt'),
      'site/up': link('..'),
      'site/out': link('../secret'),
      'site/env': link('.env'),
      'site/loop': link('loop'),
      'site/trap/index.html': link('../../secret'),
    });
    fs.symlinkSync(`${root}/secret`, `${root}/site/absolute`);
    execFileSync('mkfifo', [`${root}/site/fifo`]);
    return root;
  }

  test.each([
    ['dirFS', (root) => dirFS(`${root}/site`)],
    ['subFS', (root) => subFS(dirFS(root), 'site')],
  ])('of %s', async (_, open) => {
    const ask = await serving(open(tree()));
    const missing = ['/../secret', '/%2e%2e/secret', '/..%2fsecret', '/..%5csecret', '/%252e%252e/secret', '/a.txt%00'];
    const hidden = ['/.env', '/%2eenv', '/.git/config', '/d/../.env', '/env', '/loop', `/${'x'.repeat(5000)}`];
    for (const path of [...missing, ...hidden]) expect((await ask(path)).statusCode, path).toBe(404);
    for (const path of ['/out', '/up/secret', '/up/none', '/up/', '/absolute', '/fifo'])
      expect((await ask(path)).statusCode, path).toBe(403);
    expect((await ask('/trap/')).body).not.toContain('SECRET');
    expect((await ask('/d/inside')).body).toBe('a');
    expect((await ask('/')).body).not.toMatch(/\.env|\.git/);
  });

  test('dot files are served if asked for', async () => {
    const ask = await serving(dirFS(`${tree()}/site`), { dotFiles: true });
    expect((await ask('/.git/config')).body).toBe('SECRET');
    expect((await ask('/')).body).toContain('>.env<');
  });
});

test('a recorded page is in a sandbox without being asked, and any other if asked', async () => {
  const archive = await record(memFS(), [[get('/'), ok('<script>', 'Content-Type: text/html')]]);
  const policyOf = async (path, ...args) => (await (await serving(...args))(path)).headers['content-security-policy'];
  expect(await policyOf('/req-000000/response.body.html', subFS(decodedFS(archive), 'conn-000000'))).toMatch(
    /^sandbox;/,
  );
  expect(await policyOf('/home/', mapFS(SITE), { sandbox: true })).toMatch(/^sandbox; default-src 'none'/);
  expect(await policyOf('/home/', mapFS(SITE))).toBeUndefined();
});

test.each(['/a.txt', '/large'])('a failure to read %s is told to onError, and not to the client', async (path) => {
  const errors = [];
  const fsys = faultFS(dirFS(onDisk(SITE)), { op: 'read' });
  const { statusCode, body } = await (await serving(fsys, { onError: (error) => errors.push(error) }))(path);
  expect([statusCode, body, errors.length]).toEqual([500, '500 cannot read it\n', 1]);
});

describe('a large file', () => {
  async function download() {
    const root = onDisk({ 'big.bin': '' });
    fs.truncateSync(`${root}/big.bin`, 2 ** 30);
    const seen = { bytes: 0, closed: 0, errors: [] };
    const disk = dirFS(root);
    async function open(name) {
      const file = await disk.open(name);
      const read = async (buffer) => {
        const count = await file.read(buffer);
        seen.bytes += count;
        return count;
      };
      return { stat: file.stat, read, close: () => file.close().then(() => seen.closed++) };
    }
    const { port } = await serving({ ...disk, open }, { onError: (error) => seen.errors.push(error.message) });
    const [response] = await once(http.get({ host: '127.0.0.1', port, path: '/big.bin' }), 'response');
    return { root, seen, response };
  }

  test('is read no faster than it is taken, and closed when the client leaves', async () => {
    const { seen, response } = await download();
    response.destroy();
    await eventually(() => expect(seen).toMatchObject({ closed: 1, errors: [] }));
    expect(seen.bytes).toBeLessThan(2 ** 26);
  });

  test('that shrinks is cut off, so that the client knows', async () => {
    const { root, seen, response } = await download();
    fs.truncateSync(`${root}/big.bin`, 10);
    await expect(bytesOf(response)).rejects.toThrow('aborted');
    expect(seen.errors).toEqual(['read big.bin: it shrank while it was being sent']);
  });
});

test('under Express it keeps to its mount, and passes on what it does not have', async () => {
  const app = express().use('/static', fileServer(mapFS(SITE)));
  const ask = await client(app.use((req, res) => res.send(`next ${req.method}`)));
  expect(brief(await ask('/static/a.txt'))).toBe('200 0123456789');
  expect(brief(await ask('/static?x'))).toBe('301 static/?x');
  expect(brief(await ask('/static/d'))).toBe('301 d/');
  expect(linksOf(await ask('/static/'))).toHaveLength(5);
  expect(brief(await ask('/static/none'))).toBe('200 next GET');
  expect(brief(await ask('/static/a.txt', {}, 'POST'))).toBe('200 next POST');
});

test('wrong arguments are refused at once', () => {
  expect(() => fileServer('public')).toThrow('expected a file system');
  expect(() => fileServer(mapFS({}), { dotfiles: 'allow' })).toThrow('there is no option dotfiles');
});

describe('ebfs serve', () => {
  test('serves a zip, logs each request, and stops at a signal', async () => {
    const { ebfs, server } = shell(onDisk({ 'site/a.txt': 'a', 'site/.b': 'b' }));
    await ebfs('cp', 'site', 'site.zip');
    const running = await server('serve', 'site.zip', '-i', ':0', '--dot-files');
    expect((await request(running, '/.b')).body).toBe('b');
    const { code, stderr } = await running.stop();
    expect([code, stderr]).toEqual([
      0,
      `ebfs: listening on 127.0.0.1:${running.port} (serving site.zip)\nGET /.b 200\n`,
    ]);
    expect(await ebfs('serve', 'site/a.txt', '-i', ':0')).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/^ebfs: .*a\.txt.*\n$/),
    });
  });

  test('--decode serves bodies in a sandbox, and not to the page of another site', async () => {
    const { cwd, server } = shell();
    fs.mkdirSync(`${cwd}/captures`);
    await record(dirFS(`${cwd}/captures`), [[get('/'), ok('<svg/>', 'Content-Type: image/svg+xml')]]);
    const running = await server('serve', '--decode', '-i', ':0');
    const ask = (headers) => request(running, '/conn-000000/req-000000/response.body.svg', { headers });
    expect(await ask()).toMatchObject({
      body: '<svg/>',
      headers: { 'content-security-policy': expect.stringMatching(/^sandbox;/) },
    });
    expect((await ask({ host: 'evil.test' })).statusCode).toBe(403);
    expect((await ask({ origin: 'http://evil.test' })).statusCode).toBe(403);
  });

  test('warns off loopback', async () => {
    const running = await shell().server('serve', '-i', '0.0.0.0:0');
    await eventually(() => expect(running.stderr).toContain('is not loopback: whoever reaches it can read .'));
  });
});
