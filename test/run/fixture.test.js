// Updating a fixture: with --record-missing and --record-all, and all or nothing.
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import { hostname } from 'node:os';
import { dirFS, glob, openFS } from 'ebfs';
import { faultFS } from 'ebfs/fstest';
import { requests } from 'ebfs/inspect';
import { memFS } from 'ebfs/memfs';
import { startMock } from 'ebfs/proxy';
import { describe, expect, test } from 'vitest';
import WebSocket, { WebSocketServer } from 'ws';
import { berryClient, berryServer } from '../support/berries.js';
import { BIN, run, shell } from '../support/cli.js';
import { dial, eventually, httpServer, request, serve } from '../support/net.js';
import { runNode } from '../support/socket-suite.js';
import { closing, collect, snapshot, tempDir } from '../support/trees.js';

const KINDS = ['api', 'api.zip'];
const TOKEN = 'tk7Qm2Zx9Lp4Vb8N';
const FETCH = `(async () => { for (const url of process.argv.slice(1)) console.log(await (await fetch(url)).text()) })()`;
const fetching = (...urls) => ['--', process.execPath, '-e', FETCH, ...urls];

/** Answers with the path and its `version`. */
async function api() {
  const state = { version: 1, asked: [] };
  const port = await httpServer((req, res) => {
    state.asked.push(req.url);
    res.end(req.url === '/login' ? `{"token":"${TOKEN}","pin":"${state.version}"}` : `${req.url} v${state.version}`);
  });
  return Object.assign(state, { url: `http://127.0.0.1:${port}` });
}

async function pathsIn(archive) {
  const rows = await collect(requests(typeof archive === 'string' ? closing(await openFS(archive)) : archive));
  return rows.map(({ target }) => new URL(target).pathname);
}

/** Starts a mock, asks for `urls` through it, and closes it. */
async function session(options, ...urls) {
  const mock = await startMock(options);
  const bodies = [];
  for (const url of urls)
    bodies.push((await request(mock.address, url, { headers: { host: new URL(url).host } })).body);
  await mock.close();
  return { ...mock, bodies };
}

describe('a mask is sent to no server', () => {
  async function afterLogin(url) {
    const archive = memFS();
    await session({ archive, recordMissing: true, redact: true }, `${url}/login`);
    return closing(await startMock({ archive, recordMissing: true }));
  }

  test.each([
    ['Bearer', '/new', { headers: { authorization: 'Bearer REDACTED' } }],
    ['Basic', '/new', { auth: 'ann:REDACTED' }],
    ['a path', '/new/REDACTED', {}],
    ['a body', '/new', { method: 'POST', body: '{"token":"REDACTED"}' }],
  ])('in %s', async (_, path, options) => {
    const { url, asked } = await api();
    const mock = await afterLogin(url);
    expect((await request(mock.address, url + path, options)).statusCode).toBe(501);
    expect((await request(mock.address, `${url}/plain`, { method: 'POST', body: 'x' })).statusCode).toBe(200);
    await mock.close();
    expect({ asked, added: mock.added, misses: mock.misses }).toEqual({
      asked: ['/login', '/plain'],
      added: 1,
      misses: [expect.stringMatching(/^no recording of \w+ http.*\/new.*--record-all/)],
    });
  });

  test('in a message of a WebSocket', async () => {
    const [heard, server] = [[], http.createServer()];
    new WebSocketServer({ server }).on('connection', (socket) =>
      socket.on('message', (data) => heard.push(String(data)) && socket.send('ok')),
    );
    const port = await serve(server);
    const mock = await afterLogin((await api()).url);
    const tunnel = http.request({ port: mock.address.port, method: 'CONNECT', path: `127.0.0.1:${port}` }).end();
    const [, socket] = await once(tunnel, 'connect');
    const client = new WebSocket(`ws://127.0.0.1:${port}`, { createConnection: () => socket }).on('error', () => {});
    await once(client, 'open');
    client.send('hello');
    await once(client, 'message');
    client.send('{"token":"REDACTED"}');
    await new Promise((resolve) => client.on('close', resolve));
    await mock.close();
    expect([heard, mock.added, mock.misses]).toEqual([['hello'], 0, [expect.stringContaining('--record-all')]]);
  });

  test('in a call of gRPC', async () => {
    const server = `127.0.0.1:${await berryServer()}`;
    const mock = await afterLogin((await api()).url);
    const client = berryClient(mock.address, {
      'grpc.enable_http_proxy': 0,
      'grpc.default_authority': server,
      'grpc.http_connect_target': `dns:${server}`,
    });
    expect(await client.get('REDACTED')).toMatch(/^12 UNIMPLEMENTED.*--record-all/);
    expect(await client.get('sloe')).toBe('a sloe');
    client.close();
  });
});

test('a secret of a request that was played is masked in what is added', async () => {
  const [{ url }, archive] = [await api(), memFS()];
  for (const paths of [[], [`/items/${TOKEN}`]]) {
    const mock = await startMock({ archive, recordMissing: true, redact: true });
    await request(mock.address, `${url}/me`, { headers: { 'x-api-key': TOKEN } });
    for (const path of paths) await request(mock.address, url + path);
    await mock.close();
  }
  expect(await pathsIn(archive)).toEqual(['/me', '/items/REDACTED']);
});

test("the README's lines, run again after the API has changed, warn that an earlier run is mixed in", {
  tags: 'long',
}, async () => {
  const server = await api();
  const { ebfs } = shell();
  await ebfs('run', ...fetching(`${server.url}/a`));
  server.version = 2;
  expect((await ebfs('run', ...fetching(`${server.url}/a`))).stderr).toContain('beside 1 connection of earlier runs');
  expect((await ebfs('cp', '--redact', 'captures', 'api.zip')).stderr).toContain('an earlier run is mixed in');
});

describe.each(KINDS)('%s', (name) => {
  test('six runs with different temporary directories all keep what they fetched', { tags: 'long' }, async () => {
    const paths = ['/a', '/b', '/c', '/d', '/e', '/f'];
    const waiting = [];
    const port = await httpServer((_, res) => waiting.push(res) === paths.length && waiting.map((it) => it.end()));
    const cwd = tempDir();
    const runs = paths.map((path) =>
      shell(cwd, { TMPDIR: tempDir() }).ebfs(
        'run',
        '--mock',
        name,
        '--record-missing',
        ...fetching(`http://127.0.0.1:${port}${path}`),
      ),
    );
    expect((await Promise.all(runs)).map(({ code }) => code)).toEqual(paths.map(() => 0));
    expect((await pathsIn(`${cwd}/${name}`)).sort()).toEqual(paths);
    expect(fs.readdirSync(cwd, { recursive: true }).filter((it) => it.includes('.ebfs'))).toEqual([]);
  });

  test.each([
    ['is empty', undefined],
    ['has lost its owner', ''],
    [
      'is held by a process that has ended',
      JSON.stringify({ host: hostname(), pid: spawnSync(process.execPath, ['-v']).pid }),
    ],
    ['has long been silent on another machine', JSON.stringify({ host: 'elsewhere', pid: 1 })],
  ])('a lock that %s holds no run back', async (_, owner) => {
    const [{ url }, dir] = [await api(), tempDir()];
    const lock = name === 'api' ? `${dir}/api/.ebfs-lock` : `${dir}/.api.zip.ebfs-lock`;
    fs.mkdirSync(owner === undefined ? lock : `${lock}/old`, { recursive: true });
    if (owner !== undefined) fs.writeFileSync(`${lock}/old/owner.json`, owner);
    if (owner?.includes('elsewhere')) fs.utimesSync(`${lock}/old/owner.json`, 0, 0);
    await session({ archive: `${dir}/${name}`, recordMissing: true }, `${url}/a`);
    expect([await pathsIn(`${dir}/${name}`), fs.existsSync(lock)]).toEqual([['/a'], false]);
  });

  test('--record-all replaces it, and keeps its masking and its names', { tags: 'long' }, async () => {
    const server = await api();
    const { ebfs } = shell();
    const under = (flags, ...paths) =>
      ebfs('run', '--mock', name, ...flags, ...fetching(...paths.map((it) => server.url + it)));
    await under(['--record-missing', '--secret', 'pin'], '/login', '/a', '/gone');
    server.version = 2;
    const { code, stderr } = await under(['--record-all'], '/login', '/a');
    expect([code, stderr]).toEqual([0, expect.stringContaining(`replaced the 3 connections of ${name} by 2`)]);
    expect(stderr).toContain('masked 2 values: pin (1), token (1)');
    expect((await under([], '/login', '/a')).lines).toEqual(['{"token":"REDACTED","pin":"REDACTED"}', '/a v2']);
    expect((await under([], '/gone')).code).toBe(1);
  });

  test('--record-all changes nothing after a failure, a miss, or a run without requests', {
    tags: 'long',
  }, async () => {
    const [{ url }, mock] = [await api(), `${tempDir()}/${name}`];
    const under = (script) => runNode(process.execPath, ['-e', script], { mock, recordAll: true });
    expect(await under('')).toMatchObject({ code: 0, added: 0 });
    expect(fs.existsSync(mock)).toBe(false);
    await session({ archive: mock, recordMissing: true }, `${url}/a`);
    const dropping = `http://127.0.0.1:${await httpServer((req) => req.socket.destroy())}`;
    for (const script of ['', `fetch('${url}/b'); process.exitCode = 3`, `fetch('${url}/b'); fetch('${dropping}')`]) {
      expect(await under(script)).toMatchObject({ added: 0, removed: 0 });
    }
    expect(await pathsIn(mock)).toEqual(['/a']);
  });

  test.skipIf(process.platform === 'win32')(
    'a full temporary directory adds nothing, and the next run works',
    { tags: 'long' },
    async () => {
      const url = `http://127.0.0.1:${await httpServer((req, res) => res.end(req.url === '/big' ? 'x'.repeat(3e6) : ''))}`;
      const { cwd, env, ebfs } = shell();
      const script = `fetch('${url}/a').then(() => fetch('${url}/big')).then((it) => it.text())`;
      const args = ['run', '--mock', name, '--record-missing', '--', process.execPath, '-e', script];
      // No file may grow past a megabyte.
      const limited = await run('sh', ['-c', 'ulimit -f 2000; exec "$@"', 'sh', process.execPath, BIN, ...args], {
        cwd,
        env,
      });
      expect([limited.code, limited.stderr]).toEqual([2, expect.stringContaining('nothing is added')]);
      expect(fs.readdirSync(cwd)).toEqual([]);
      expect((await ebfs(...args)).code).toBe(0);
      expect(await pathsIn(`${cwd}/${name}`)).toEqual(['/a', '/big']);
    },
  );
});

test('--record-all keeps the other files of a fixture', async () => {
  const [{ url }, { cwd, ebfs }] = [await api(), shell()];
  await session({ archive: `${cwd}/outer/api`, recordMissing: true }, `${url}/a`, `${url}/b`);
  fs.writeFileSync(`${cwd}/outer/api/NOTES`, 'mine');
  await ebfs('cp', 'outer', 'api.tgz');
  for (const archive of [`${cwd}/outer`, `${cwd}/api.tgz`]) {
    expect(await session({ archive, recordAll: true }, `${url}/c`)).toMatchObject({ bodies: ['/c v1'], removed: 2 });
    const names = await glob(closing(await openFS(archive)), '*/*');
    expect(names).toEqual(['api/NOTES', 'api/conn-000000']);
  }
});

test.each([
  ['recordMissing', ['/a', '/b', '/c', '/d']],
  ['recordAll', ['/c', '/d']],
])('%s is whole or absent wherever it is stopped, and the next run works', { tags: 'long' }, async (mode, whole) => {
  const { url } = await api();
  const outcomes = new Set();
  for (let writes = 0, isStopped = true; isStopped; writes++) {
    const archive = memFS();
    await session({ archive, recordMissing: true }, `${url}/a`, `${url}/b`);
    // As after a kill, nothing more is written, and so nothing is cleaned up.
    let left = writes;
    const stopping = { ...archive };
    for (const method of ['create', 'mkdir', 'rename', 'remove']) {
      stopping[method] = (...args) => (left-- > 0 ? archive[method](...args) : Promise.reject(new Error('killed')));
    }
    await session({ archive: stopping, [mode]: true }, `${url}/c`, `${url}/d`).catch(() => {});
    isStopped = left < 0;
    // The lock would count as held, since its owner is this very process.
    for (const path of await glob(archive, '.ebfs-lock/*/owner.json')) await archive.remove(path);
    await session({ archive });
    const paths = await pathsIn(archive);
    expect([['/a', '/b'], whole]).toContainEqual(paths);
    outcomes.add(paths.join());
    await session({ archive, recordMissing: true }, `${url}/e`);
    expect(await pathsIn(archive)).toEqual([...paths, '/e']);
  }
  expect(outcomes.size).toBe(2);
});

test('a full disk leaves a directory as it was', async () => {
  const [{ url }, dir] = [await api(), tempDir()];
  await session({ archive: dir, recordMissing: true }, `${url}/a`);
  const before = await snapshot(dirFS(dir));
  const full = faultFS(dirFS(dir), { op: 'write', path: /conn-0*1\//, error: 'ENOSPC' });
  await expect(session({ archive: full, recordMissing: true }, `${url}/b`, `${url}/c`)).rejects.toThrow(
    'no space left',
  );
  expect(await snapshot(dirFS(dir))).toEqual(before);
});

test('an answer that a kill or a stop has cut is not added', async () => {
  const port = await httpServer((_, res) => res.writeHead(200, { 'content-length': 9 }).write('half'));
  const archive = memFS();
  const script = `http.get('http://127.0.0.1:${port}', () => process.kill(process.pid, 'SIGKILL'))`;
  const killed = await runNode(process.execPath, ['-e', script], { mock: archive, recordMissing: true });
  const mock = await startMock({ archive, recordMissing: true });
  const client = dial(mock.address);
  client.socket.write(`GET http://127.0.0.1:${port}/ HTTP/1.1\r\nHost: a\r\n\r\n`);
  await eventually(() => expect(client.text).toContain('half'));
  await mock.close();
  expect([killed.code, killed.added, mock.added]).toEqual([137, 0, 0]);
});

test('a mock whose directory is replaced under it gives no other answer', async () => {
  const [{ url }, archive] = [await api(), tempDir()];
  await session({ archive, recordMissing: true }, `${url}/a`);
  const warnings = [];
  const mock = closing(await startMock({ archive, onWarning: (text) => warnings.push(text) }));
  await session({ archive, recordAll: true }, `${url}/b`);
  await expect(request(mock.address, '/a')).rejects.toThrow();
  expect(warnings).toEqual([expect.stringContaining('has changed since the mock started')]);
});

test.each([
  [['mock', '--record-all', '-a', 'api', '0'], 'needs the whole archive'],
  [['run', '--record-all', '--', 'true'], '--mock'],
  [['run', '--mock', 'mem:', '--record-all', '--', 'true'], 'mem:'],
])('%j is refused', async (args, text) => {
  expect(await shell().ebfs(...args)).toMatchObject({ code: 2, stderr: expect.stringContaining(text) });
});

test('the next run removes the unmasked traffic that a kill has left', { tags: 'long' }, async () => {
  const [{ url }, temp] = [await api(), tempDir()];
  const { ebfs } = shell(undefined, { TMPDIR: temp });
  const script = `fetch('${url}/login').then(() => process.kill(process.ppid, 'SIGKILL'))`;
  await ebfs('run', '--mock', 'api.zip', '--record-all', '--redact', '--', process.execPath, '-e', script);
  expect(fs.readdirSync(temp)).toHaveLength(2);
  await ebfs('run', '--mock', 'api.zip', '--record-missing', ...fetching());
  expect(fs.readdirSync(temp)).toEqual([]);
});
