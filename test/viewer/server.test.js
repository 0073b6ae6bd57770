import fs from 'node:fs';
import { gzipSync } from 'node:zlib';
import { dirFS, removeAll } from 'ebfs';
import { harFS, pcapFS, requests } from 'ebfs/inspect';
import { memFS } from 'ebfs/memfs';
import { startViewer } from 'ebfs/serve';
import { describe, expect, test } from 'vitest';
import { get, ok, record } from '../support/captures.js';
import { shell } from '../support/cli.js';
import { dial, eventually, httpServer, request, tcpProxy, tcpServer } from '../support/net.js';
import { closing, collect, tempDir } from '../support/trees.js';
import { HTML, sampleArchive } from '../support/viewer.js';

function clientOf(url) {
  const { port, searchParams } = new URL(url);
  const token = searchParams.get('token');
  const pathOf = (path, params) => `/${path}?${new URLSearchParams({ token, ...params })}`;
  const raw = (path, params, options) => request({ port }, pathOf(path, params), options);
  const ask = async (route, params) => JSON.parse((await raw(`api/${route}`, params)).body);
  const bytes = async (path, params) =>
    Buffer.from(await (await fetch(new URL(pathOf(path, params), url))).arrayBuffer());
  const ids = (params, route = 'requests') =>
    eventually(async () => {
      const { items, isPartial } = await ask(route, params);
      expect(isPartial).toBe(false);
      return items.map(({ id }) => id);
    });
  return { port, token, raw, ask, bytes, ids };
}

async function viewing(archive, options) {
  const client = clientOf(closing(await startViewer({ archive: await archive, ...options })).url);
  await client.ids();
  return client;
}
const oneBody = (body, ...headers) => viewing(record(memFS(), [[get('/'), ok(body, ...headers)]]));

describe('who may ask', () => {
  const PATHS = ['', 'main.js', 'api/state', 'api/requests', 'api/export', 'files/0.0/response.body.json'];

  test('nothing is given without the token, to another site, or to another method', async () => {
    const { raw, port, token } = await viewing(sampleArchive());
    for (const path of PATHS) {
      const statusOf = async (params, options) => (await raw(path, { format: 'har', ...params }, options)).statusCode;
      expect(await statusOf(), path).toBe(200);
      expect(await statusOf({}, { headers: { host: `localhost:${port}`, origin: `http://localhost:${port}` } })).toBe(
        200,
      );
      expect((await request({ port }, `/${path}`)).statusCode).toBe(403);
      for (const wrong of ['', token.slice(1), `${token}x`]) expect(await statusOf({ token: wrong })).toBe(403);
      for (const headers of [{ host: `evil.test:${port}` }, { origin: 'http://127.0.0.1:1' }, { origin: 'null' }])
        expect(await statusOf({}, { headers })).toBe(403);
      expect(await statusOf({}, { method: 'DELETE' })).toBe(405);
    }
  });

  test('each viewer has a token of its own, unless it is given one', async () => {
    const tokenOf = async (options) => (await viewing(memFS(), options)).token;
    expect(await tokenOf()).not.toBe(await tokenOf());
    expect(await tokenOf({ token: 'a'.repeat(16) })).toBe('a'.repeat(16));
    await expect(tokenOf({ token: '"><script>0123456789' })).rejects.toThrow('at least 16 letters');
  });

  test('recorded markup is plain text in a sandbox, unless it is for an image', async () => {
    const { raw } = await viewing(sampleArchive());
    for (const path of [
      '0.4/response.body.html',
      '0.5/response.body.svg',
      'decoded/conn-000000/req-000004/response.body.html',
    ]) {
      expect((await raw(`files/${path}`)).headers).toMatchObject({
        'content-type': 'text/plain; charset=utf-8',
        'content-security-policy': expect.stringMatching(/^sandbox; default-src 'none'/),
        'cache-control': 'no-store',
      });
    }
    const image = await raw('files/0.5/response.body.svg', {}, { headers: { 'sec-fetch-dest': 'image' } });
    expect(image.headers['content-type']).toBe('image/svg+xml');
    expect(await raw('files/0.4/response.body.html', { download: 1 })).toMatchObject({
      body: HTML,
      headers: { 'content-disposition': "attachment; filename*=UTF-8''0.4-response.body.html" },
    });
  });

  test('no path leads out of the archive', async () => {
    const root = tempDir();
    fs.mkdirSync(`${root}/captures`);
    fs.writeFileSync(`${root}/secret`, 'SECRET');
    fs.symlinkSync('..', `${root}/captures/up`);
    const { raw } = await viewing(`${root}/captures`);
    for (const path of ['recorded/up/secret', 'recorded/../secret', 'recorded/up']) {
      const answers = [await raw(`files/${path}`), await raw('api/preview', { path }), await raw('api/list', { path })];
      for (const { statusCode } of answers) expect([400, 404]).toContain(statusCode);
    }
  });

  test('it warns off loopback', async () => {
    const warnings = [];
    const { url } = closing(
      await startViewer({ archive: memFS(), listen: '0.0.0.0', onWarning: (it) => warnings.push(it) }),
    );
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:/);
    await eventually(() => expect(warnings).toEqual([expect.stringContaining('is not loopback')]));
  });
});

test('the page is under 150 KB gzipped, and may load nothing from elsewhere', async () => {
  const { raw } = await viewing(memFS());
  const files = await Promise.all(['', 'main.js', 'style.css', 'icon.svg'].map((name) => raw(name)));
  expect(files.map(({ statusCode }) => statusCode)).toEqual([200, 200, 200, 200]);
  expect(files.reduce((sum, { body }) => sum + gzipSync(body).length, 0)).toBeLessThan(150_000);
  expect(files[0].headers['content-security-policy']).toMatch(
    /^default-src 'none'; (?:[\w-]+ '(?:self|none|script)'(?:; |$))+$/,
  );
});

describe('the lists', () => {
  test.each([
    ['', {}],
    ['status:5xx,42P01', { statuses: ['5xx', '42P01'] }],
    ['method:post /up', { methods: ['post'], urls: ['/up'] }],
    ['--protocol postgres --failed', { protocols: ['postgres'], failed: true }],
    ['--failed /login', { failed: true, urls: ['/login'] }],
    ['url:/berries/* is:ok', { urls: ['/berries/*'], failed: false }],
    ['name from', { urls: ['name from'] }],
    ['"from nothing" status:', { urls: ['from nothing'] }],
    ['id:0.1,2 since:1h', { ids: ['0.1', 2] }],
  ])('the filter %j gives what requests gives', async (filter, same) => {
    const archive = await sampleArchive();
    const expected = (await collect(requests(archive, same))).map(({ id }) => id);
    expect(expected.length).toBeGreaterThan(0);
    expect(await (await viewing(archive)).ids({ filter })).toEqual(expected);
  });

  test('a filter that makes no sense is refused with advice', async () => {
    const { ask } = await viewing(sampleArchive());
    for (const [filter, advice] of [
      ['protocol:smtp', 'Use grpc'],
      ['since:soon', 'Use an age'],
      ['--colour red', 'Use host'],
    ])
      expect((await ask('requests', { filter })).error).toContain(advice);
  });

  test('they are sorted, searched, and cut around an anchor', async () => {
    const { ask, ids } = await viewing(sampleArchive());
    const sizes = (await ask('requests', { sort: '-size' })).items.map(({ size }) => size);
    expect(sizes).toEqual(sizes.toSorted((a, b) => b - a));
    expect(await ids({ search: 'ELDER' })).toEqual(['0.0', '2.0']);
    expect(await ids({ search: 'welcome' })).toEqual(['1.0']);
    expect(await ids({ search: '.*' })).toEqual([]);
    expect(await ids({ search: 'unknown answer' }, 'connections')).toEqual(['3']);
    expect(await ids({ filter: 'protocol:postgres' }, 'connections')).toEqual(['2']);
    expect(await ask('requests', { anchor: '0.3', from: 1, count: 1 })).toMatchObject({
      anchor: 3,
      from: 4,
      items: [{ id: '0.4' }],
    });
  });

  test('they follow a request from its start, and forget what is removed', async () => {
    const sockets = [];
    const { address, fsys, closed } = await tcpProxy(await tcpServer((socket) => sockets.push(socket.resume())));
    const early = dial(address);
    await eventually(() => fsys.stat('conn-000000/events.jsonl'));
    const { ask } = await viewing(fsys);
    const listed = (expected) =>
      eventually(async () =>
        expect((await ask('requests')).items.map(({ id, status, failed }) => `${id} ${status} ${failed}`)).toEqual(
          expected,
        ),
      );
    early.socket.write(get('/early'));
    await listed(['0.0 undefined false']);
    expect(await ask('request', { id: '0.0' })).toMatchObject({ isLive: true, causes: [] });
    dial(address).socket.write(get('/late'));
    sockets[0].write(ok('hi'));
    await listed(['0.0 200 false', '1.0 undefined false']);
    expect(await ask('request', { id: '0.0' })).toMatchObject({ isLive: false, response: { line: 'HTTP/1.1 200 OK' } });
    sockets[1].resetAndDestroy();
    await listed(['0.0 200 false', '1.0 undefined true']);
    await closed(1);
    await removeAll(fsys, 'conn-000001');
    await listed(['0.0 200 false']);
  });

  test('an archive that is removed and recorded anew is shown anew', async () => {
    const root = tempDir();
    const { ids } = await viewing(await sampleArchive(dirFS(root)).then(() => root));
    fs.rmSync(root, { recursive: true });
    await eventually(async () => expect(await ids()).toEqual([]));
    fs.mkdirSync(root);
    await record(dirFS(root), [[get('/again'), ok('')]]);
    await eventually(async () => expect(await ids({ filter: 'again' })).toEqual(['0.0']));
  });
});

describe('one request', () => {
  test('tells why it failed', async () => {
    const { ask } = await viewing(sampleArchive());
    const causesOf = async (id) => (await ask('request', { id })).causes.join();
    expect(await causesOf('0.0')).toBe('');
    expect(await causesOf('0.2')).toBe('The answer is HTTP/1.1 503 Busy');
    expect(await causesOf('0.6')).toMatch(/^The answer was cut off: /);
    expect(await causesOf('2.1')).toContain('relation "nothing" does not exist');
    expect(await ask('request', { id: '0.99' })).toEqual({ error: 'The archive has no request 0.99' });
  });

  test('has its bodies in the forms that suit them, and its own segments', async () => {
    const { ask } = await viewing(sampleArchive());
    const previewOf = (path) => ask('preview', { path });
    expect(await previewOf('0.0/response.body.json')).toMatchObject({
      forms: ['json', 'text', 'hex'],
      text: expect.stringContaining('12345678901234567890'),
    });
    expect((await previewOf('0.2/request.body.txt')).fields).toEqual([
      ['user', 'ann b'],
      ['note', 'é'],
    ]);
    expect((await previewOf('0.3/request.body.bin')).parts.map(({ path }) => path)).toEqual([
      '0.3/request.parts/000000.txt',
      '0.3/request.parts/000001.png',
    ]);
    expect((await previewOf('0.3/response.body.bin')).forms).toEqual(['hex']);
    expect((await previewOf('0.6/response.body.bin')).notes).toEqual(['the body is incomplete']);
    expect((await previewOf('2.0/response.body.jsonl')).form).toBe('rows');
    expect((await ask('segments', { id: '0.1' })).items.map(({ name }) => name)).toEqual([
      'seg-000002.output',
      'seg-000003.input',
    ]);
    expect((await ask('messages', { id: '1.0' })).items).toMatchObject([
      { sender: 'client' },
      { sender: 'server', glimpse: 'welcome' },
    ]);
  });

  test.each([
    ['lines', 'é line\n'.repeat(30_000)],
    ['one line', '€'.repeat(70_000)],
  ])('the pages of a text of %s add up to it', async (_, text) => {
    const { ask } = await oneBody(text, 'Content-Type: text/plain');
    const pages = await Promise.all(
      [0, 1, 2, 3].map((page) => ask('preview', { path: '0.0/response.body.txt', page })),
    );
    expect(pages[0].pages).toBe(4);
    expect(pages.map((page) => page.text).join('') === text).toBe(true);
  });

  test('a difference behind what is compared still shows', async () => {
    const long = 'x\n'.repeat(100_000);
    const { ask } = await viewing(record(memFS(), [[get('/'), ok(`${long}a`), get('/'), ok(`${long}b`)]]));
    const [one, other] = await Promise.all(['0.0', '0.1'].map(async (id) => (await ask('sections', { id }))[3].text));
    expect(one.length).toBeLessThan(long.length);
    expect(one === other).toBe(false);
  });
});

test('the selection, or all that is listed, is exported', async () => {
  const { bytes } = await viewing(sampleArchive());
  const targetsIn = async (opening) =>
    (await collect(requests(closing(await opening)))).map(({ target }) => target.replace(/^http:..[^/]*/, ''));
  const har = await bytes('api/export', { format: 'har', ids: '0.0,0.2' });
  expect(String(har)).not.toContain('s3cret');
  expect(await targetsIn(harFS(har))).toEqual(['/berries/1', '/login']);
  expect(await targetsIn(pcapFS(await bytes('api/export', { format: 'pcapng', filter: '/chat' })))).toEqual(['/chat']);
  expect(JSON.parse(await bytes('api/export', { format: 'har', filter: '/none' })).log.entries).toEqual([]);
});

describe('the commands', () => {
  const urlIn = (running, stream) => eventually(() => /http:\S+token=\S+(?=\n)/.exec(running[stream])[0]);

  test('view prints its URL first, waits for the default archive, and refuses a named one that is missing', async () => {
    const { cwd, server, ebfs } = shell();
    const running = await server('view');
    const url = await urlIn(running, 'stdout');
    expect(running.stdout).toBe(`${url}\n`);
    const { ids } = clientOf(url);
    expect(await ids()).toEqual([]);
    fs.mkdirSync(`${cwd}/captures`);
    await sampleArchive(dirFS(`${cwd}/captures`));
    await eventually(async () => expect(await ids()).toHaveLength(10));
    expect((await running.stop()).code).toBe(0);
    expect(await ebfs('view', 'none.zip')).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/^ebfs: .*none\.zip.*\n$/),
    });
  });

  test.each([
    ['proxy', (origin) => ['-d', origin, '-a', 'mem:'], () => '/x'],
    ['http', () => [], (origin) => `http://${origin}/x`],
  ])('%s --view shows what passes', async (command, flagsOf, targetOf) => {
    const origin = `127.0.0.1:${await httpServer((_, response) => response.end())}`;
    const running = await shell().server(command, '-i', ':0', '--view', ...flagsOf(origin));
    const { ids } = clientOf(await urlIn(running, 'stdout'));
    await request(running, targetOf(origin));
    await eventually(async () => expect(await ids({ filter: 'status:200' })).toEqual(['0.0']));
    expect((await running.stop()).code).toBe(0);
  });

  test('run --view leaves the output to the command, and ends with it where nobody watches', async () => {
    const port = await httpServer((_, response) => response.end());
    const { cwd, start } = shell();
    const program = `fetch('http://127.0.0.1:${port}/'); setInterval(() => fs.existsSync('go') && process.exit(3), 20)`;
    const running = start('run', '--view', '--', process.execPath, '-e', program);
    const { ids } = clientOf(await urlIn(running, 'stderr'));
    await eventually(async () => expect(await ids({ filter: 'status:200' })).toHaveLength(1));
    fs.writeFileSync(`${cwd}/go`, '');
    expect(await running.exited).toMatchObject({ code: 3, stdout: '' });
  });
});
