// What `run` does with the sockets of a Node program. It leans on Node's internals, so it is tried on each version.
import fs from 'node:fs';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { dirFS } from 'ebfs';
import { run } from 'ebfs/proxy';
import { expect, test } from 'vitest';
import { WebSocketServer } from 'ws';
import { ROOT, shell } from './cli.js';
import { echoServer, freePort, httpServer, serve } from './net.js';
import { newAuthority } from './tls.js';
import { tempDir } from './trees.js';

export const CLIENTS = `${ROOT}test/support/node-clients.cjs`;
/** No resolver is asked for a name with so long a label. */
const NO_NAME = `${'a'.repeat(70)}.invalid`;
/** A worker of Node 22 gives this before any script of ours can keep it back. */
const WORKER_WARNING = /.*UNDICI-EHPA.*\n.*\n(?=\/worker)/;

/** Runs Node under `run`, and gives the result with the `lines` that it printed. */
export async function runNode(node, args, { env, ...options }) {
  let printed = '';
  const onSpawn = ({ stdout, stderr }) => {
    for (const stream of [stdout, stderr]) stream.on('data', (text) => (printed += text));
  };
  const settings = { env: { PATH: process.env.PATH, ...shell().env, ...env }, stdio: 'pipe', onSpawn, ...options };
  return { ...(await run(node, args, settings)), lines: printed.replace(WORKER_WARNING, '').split('\n').slice(0, -1) };
}

/** A server that answers with the path, over HTTP/1, HTTP/2 and WebSocket. `asked` lists what it has heard. */
export async function pathServer(scheme) {
  const asked = [];
  const heard = ({ url }) => asked.push(url) && url;
  const handler = (request, response) => response.end(heard(request));
  const authority = await newAuthority();
  const leaf = await authority.leaf('localhost');
  const server =
    scheme === 'https' ? http2.createSecureServer({ ...leaf, allowHTTP1: true }, handler) : http.createServer(handler);
  new WebSocketServer({ server }).on('connection', (socket, request) => socket.send(heard(request)));
  return { url: `${scheme}://localhost:${await serve(server)}`, ca: authority.path, asked };
}

export function socketSuite(node) {
  /** Records, and then plays. */
  async function bothWays(args, options = {}) {
    const archive = tempDir();
    const recorded = await runNode(node, args, { ...options, archive: dirFS(archive) });
    return { recorded, archive, play: (again = args) => runNode(node, again, { ...options, mock: archive }) };
  }

  const HTTP1 = [
    'fetch',
    'get',
    'agent',
    'foreignHost',
    'createConnection',
    'peer',
    'ws',
    'early',
    'late',
    'layered',
    'worker',
  ];

  test.each([
    ['http', HTTP1],
    ['https', [...HTTP1, 'http2', 'http2Late']],
  ])('%s from any client is recorded, and then answered', async (scheme, names) => {
    const { url, ca, asked } = await pathServer(scheme);
    const paths = names.map((name) => `/${name}`);
    const { recorded, play } = await bothWays([CLIENTS, url, ...names], { env: { NODE_EXTRA_CA_CERTS: ca } });
    expect(recorded).toMatchObject({ code: 0, lines: paths, unrecorded: [] });
    expect(await play()).toMatchObject({ code: 0, lines: paths, unrecorded: [], answered: paths.length });
    expect(asked).toEqual(paths);
  });

  test('HTTP/2 without TLS is recorded, and then answered', async () => {
    let count = 0;
    const port = await serve(http2.createServer((request, response) => response.end(`${request.url} ${++count}`)));
    const { recorded, play } = await bothWays([CLIENTS, `http://127.0.0.1:${port}`, 'http2', 'http2Late']);
    expect(recorded.lines).toEqual(['/http2 1', '/http2Late 2']);
    expect(await play()).toMatchObject({ code: 0, lines: recorded.lines });
  });

  test('under a mock, no client gets a request through to a server that is not recorded', async () => {
    const [known, other] = await Promise.all([pathServer('http'), pathServer('https')]);
    const { play } = await bothWays([CLIENTS, known.url, 'fetch'], { env: { NODE_EXTRA_CA_CERTS: other.ca } });
    const names = ['fetch', 'ws', 'early', 'late', 'layered', 'http2Late'];
    const { code, misses } = await play([CLIENTS, other.url, ...names]);
    expect([code, misses.length, other.asked]).toEqual([1, names.length, []]);
  });

  test('a name that only the program resolves is recorded, and needs no resolver when it is played', async () => {
    const url = `http://berries.test:${await httpServer((_, response) => response.end('/ripe'))}`;
    const { recorded, play } = await bothWays([CLIENTS, url, 'ownResolver']);
    expect(recorded.requests).toMatchObject([{ target: `${url}/ownResolver`, status: 200 }]);
    const lookedUp = `dns.promises.lookup('berries.test').then(({ address }) => fetch('${url}/ownResolver'.replace('berries.test', address)))`;
    const byAddress = `dns.lookup('berries.test', (_, host) => http.get({ host, port: ${new URL(url).port}, path: '/ownResolver', headers: { host: '${new URL(url).host}' } }, (it) => console.log(it.resume().statusCode)))`;
    expect(await play(['-e', byAddress])).toMatchObject({ code: 0, lines: ['200'] });
    expect((await play(['-e', lookedUp])).misses).toEqual([expect.stringContaining('the host is 198.18.0.1')]);
  });

  test("a client's own authority and certificate hold towards its server", async () => {
    const authority = await newAuthority();
    const [leaf, own] = await Promise.all(['localhost', 'client.test'].map((name) => authority.leaf(name)));
    const handler = ({ socket }, response) => response.end(`${socket.getPeerCertificate().subjectaltname}\n`);
    const options = { ...leaf, requestCert: true, rejectUnauthorized: false, allowHTTP1: true };
    const url = `https://localhost:${await serve(http2.createSecureServer(options, handler))}`;
    const script = `const [url, given] = process.argv.slice(1), { ca, cert, key } = JSON.parse(given);
      const get = (options) => new Promise((done) => https.get(url, options, (it) => it.on('end', done).pipe(process.stdout)));
      get({ ca: Buffer.from(ca), cert, key }).then(() => get({ rejectUnauthorized: false })).then(() => get({}))`;
    const given = JSON.stringify({
      cert: String(own.cert),
      key: String(own.key),
      ca: fs.readFileSync(authority.path, 'utf8'),
    });
    const { lines } = await runNode(node, ['-e', script, url, given], { archive: tempDir() });
    expect(lines).toEqual(['DNS:client.test', 'undefined', expect.stringContaining('is refused')]);
  });

  test('a refusal and an unknown name come as the errors that they were', async () => {
    const port = await freePort();
    const names = ['fetch', 'get', 'http2'];
    for (const [url, error] of [
      [`http://127.0.0.1:${port}`, 'connect ECONNREFUSED'],
      [`https://${NO_NAME}`, 'getaddrinfo ENOTFOUND'],
    ]) {
      const { recorded, play } = await bothWays([CLIENTS, url, ...names]);
      expect(recorded.lines).toEqual(names.map(() => error));
      if (url.includes(port)) await httpServer((_, response) => response.end('live'), { host: '127.0.0.1', port });
      expect(await play()).toMatchObject({ code: 0, lines: recorded.lines });
    }
  });

  test('what is not HTTP reaches its server, unchanged, and is named', async () => {
    const [{ url }, echo] = await Promise.all([pathServer('http'), echoServer()]);
    const path = `${tempDir()}/greeter`;
    await serve(
      net.createServer((socket) => socket.end('220 hello\n')),
      { path },
    );
    const script = `fetch('${url}').then(() => net.connect(${echo}, '127.0.0.1').end('GET key\\n').on('end', () =>
      net.connect('${path}').pipe(process.stdout)).pipe(process.stdout))`;
    const { recorded, play } = await bothWays(['-e', script]);
    const expected = { code: 0, lines: ['GET key', '220 hello'], unrecorded: [`127.0.0.1:${echo}`, `unix:${path}`] };
    expect(recorded).toMatchObject({ ...expected, uids: [0] });
    expect(await play()).toMatchObject(expected);
  });

  test("the program's own app is reached, and only what that calls is answered", async () => {
    const { url, asked } = await pathServer('http');
    const app = (prefix) => `const app = http.createServer((_, response) =>
        fetch('${url}/api').then((it) => it.text()).then((text) => response.end('${prefix}' + text))).listen(0);
      fetch('http://127.0.0.1:' + app.address().port).then((it) => it.text()).then(console.log).then(() => process.exit())`;
    const { recorded, play } = await bothWays(['-e', app('sound ')]);
    expect([recorded.lines, recorded.requests.length]).toEqual([['sound /api'], 2]);
    expect(await play(['-e', app('broken ')])).toMatchObject({ code: 0, lines: ['broken /api'], answered: 1 });
    expect(asked).toEqual(['/api']);
  });

  test('a socket that is given up while it connects, or has bad arguments, behaves as without run', async () => {
    const { url } = await pathServer('http');
    const script = `const port = ${new URL(url).port};
      net.connect(port).destroy().on('close', () => console.log('closed'));
      try { net.connect(70000) } catch ({ code }) { console.log(code) }
      http.get('${url}', { signal: AbortSignal.timeout(0) }).on('error', ({ name }) => console.log(name))`;
    const { code, lines } = await runNode(node, ['-e', script], { archive: tempDir() });
    expect([code, lines.sort()]).toEqual([0, ['AbortError', 'ERR_SOCKET_BAD_PORT', 'closed']]);
  });
}
