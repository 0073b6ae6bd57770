import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import zlib from 'node:zlib';
import { dirFS } from 'ebfs';
import { expect, test } from 'vitest';
import WebSocket, { WebSocketServer } from 'ws';
import { record } from '../support/captures.js';
import { output, shell } from '../support/cli.js';
import { freePort, serve } from '../support/net.js';
import { curl, daemon } from '../support/peers.js';
import { newAuthority } from '../support/tls.js';

/** Exports the archive, checks that tshark finds no fault in it, and gives a way to ask tshark more. */
async function dissect({ ebfs, cwd }) {
  expect((await ebfs('export', '--format', 'pcapng', '-o', 'out.pcapng')).code).toBe(0);
  const tshark = (...args) =>
    output('tshark', [
      '-n',
      '-r',
      `${cwd}/out.pcapng`,
      '-o',
      'tcp.check_checksum:TRUE',
      '-o',
      'ip.check_checksum:TRUE',
      ...args,
    ]);
  expect(
    await tshark(
      '-Y',
      '(tcp.analysis.flags && !tcp.analysis.window_update) || tcp.checksum.status != 1 || ip.checksum.status == 0 || !tcp',
    ),
  ).toBe('');
  return tshark;
}

/** Records what `talk` does with the server on `port`. Then replays it, stops the server, and runs `talk` against the mock. */
async function roundTrip(port, stopServer, talk) {
  const session = shell();
  const proxy = await session.server('proxy', '-d', `127.0.0.1:${port}`, '-i', ':0');
  const live = await talk(proxy.port);
  await proxy.stop();
  expect(await session.ebfs('replay', '-u0')).toMatchObject({ code: 0, stderr: '' });
  await stopServer();
  await session.ebfs('cp', 'captures', 'bug.zip');
  expect(await talk((await session.server('mock', '-a', 'bug.zip')).port)).toEqual(live);
  return { live, shown: (await session.ebfs('show', '-a', 'bug.zip')).stdout, tshark: await dissect(session) };
}

test('curl --compressed, with every coding', async () => {
  const json = JSON.stringify({ berries: Array(30).fill('elder') });
  const frame = Buffer.from(await output('sh', ['-c', 'zstd -c | base64'], { input: json }), 'base64');
  const bodies = {
    gzip: zlib.gzipSync(json),
    deflate: zlib.deflateSync(json),
    br: zlib.brotliCompressSync(json),
    zstd: frame,
  };
  const server = http.createServer((req, res) =>
    res.writeHead(200, { 'Content-Encoding': req.url.slice(1) }).end(bodies[req.url.slice(1)]),
  );
  const talk = (port) => curl('--compressed', `http://127.0.0.1:${port}/{gzip,deflate,br,zstd}`);
  const { live, shown, tshark } = await roundTrip(await serve(server), () => server.close(), talk);
  expect([live, shown.match(/"berries": \[/g).length]).toEqual([json.repeat(4), 4]);
  expect(await tshark('-Y', 'http.request', '-T', 'fields', '-e', 'http.request.uri')).toBe(
    '/gzip\n/deflate\n/br\n/zstd\n',
  );
});

test('redis-cli with redis-server', async () => {
  const port = await freePort();
  const redis = await daemon(port, 'redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', ''], {
    cwd: shell().cwd,
  });
  const talk = async (to) => [
    await output('redis-cli', ['-p', to, 'SET', 'berry', 'elder']),
    await output('redis-cli', ['-p', to, 'GET', 'berry']),
  ];
  const { live, shown } = await roundTrip(port, redis.stop, talk);
  expect([live, shown]).toEqual([
    ['OK\n', 'elder\n'],
    expect.stringMatching(/> SET berry elder\n.*< \+OK\n.*< elder\n/s),
  ]);
});

test('a WebSocket client', async () => {
  const [server, perMessageDeflate] = [http.createServer(), { threshold: 0 }];
  new WebSocketServer({ server, perMessageDeflate }).on('connection', (socket) =>
    socket.on('message', (data) => socket.send(`re: ${data}`)),
  );
  async function talk(port) {
    const client = new WebSocket(`ws://127.0.0.1:${port}`, { perMessageDeflate }).on('open', () =>
      client.send('hello'),
    );
    const [reply] = await once(client, 'message');
    client.close(1000);
    await once(client, 'close');
    return String(reply);
  }
  const { shown, tshark } = await roundTrip(await serve(server), () => server.close(), talk);
  expect(shown).toMatch(/WebSocket text\n> hello\n.*< re: hello\n.*WebSocket close 1000/s);
  expect((await tshark('-Y', 'websocket')).trim().split('\n')).toHaveLength(4);
});

test('tshark follows each stream to exactly the recorded bytes', async () => {
  const session = shell();
  const turns = [7, 200_001, 65_536, 1].map((size) => randomBytes(size).toString('latin1'));
  const cases = [
    [{ client: '[::1]:50000', server: '[2001:db8::1]:9000' }, 'server-end'],
    [{ client: '127.0.0.1:50001', server: '[::1]:9000' }, 'client-reset'],
    [{ client: 'unix:', server: 'unix:/run/x' }, 'server-reset'],
  ];
  for (const [opening, reason] of cases) await record(dirFS(`${session.cwd}/captures`), [turns], opening, { reason });
  const tshark = await dissect(session);
  for (const stream of [0, 1, 2]) {
    const lines = (await tshark('-q', '-z', `follow,tcp,raw,${stream}`)).split('\n');
    const side = (pattern) =>
      Buffer.from(
        lines
          .filter((line) => pattern.test(line))
          .join('')
          .replaceAll('\t', ''),
        'hex',
      ).toString('latin1');
    expect([side(/^[\da-f]+$/) === turns[0] + turns[2], side(/^\t[\da-f]+$/) === turns[1] + turns[3]]).toEqual([
      true,
      true,
    ]);
  }
  expect((await tshark('-Y', 'tcp.flags.reset == 1')).trim().split('\n')).toHaveLength(2);
});

test('tshark dissects intercepted HTTPS as HTTP, at the recorded time, and replay reaches the server over TLS', async () => {
  const [session, ours, theirs] = [shell(), await newAuthority(), await newAuthority()];
  const port = await serve(https.createServer(await theirs.leaf('localhost'), (_req, res) => res.end('secret')));
  const trust = ['--upstream-ca', theirs.path];
  const proxy = await session.server(
    'http',
    '-i',
    ':0',
    '--intercept',
    '--ca-cert',
    ours.path,
    '--ca-key',
    ours.files.caKey,
    ...trust,
  );
  await curl('-x', `127.0.0.1:${proxy.port}`, '--cacert', ours.path, `https://localhost:${port}/in`);
  await proxy.stop();
  await record(dirFS(`${session.cwd}/captures`), [['GET /on443 HTTP/1.1\r\nHost: h\r\n\r\n']], {
    mode: 'intercept',
    tls: true,
    server: 'h:443',
  });
  const fields = await (await dissect(session))(
    '-Y',
    'http.request',
    '-T',
    'fields',
    '-e',
    'http.request.uri',
    '-e',
    'frame.time_epoch',
  );
  const { time } = JSON.parse((await session.ebfs('-q', '-u0', '--json')).lines[0]);
  expect(fields).toMatch(new RegExp(`^/in\\t${(Date.parse(time) / 1000).toFixed(3)}0*\\n/on443\\t`));
  expect((await session.ebfs('replay', '-u0', ...trust)).code).toBe(0);
});
