// Real clients and servers through the proxy. The rows must be what tshark finds in the export.
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { buffer } from 'node:stream/consumers';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import pg from 'pg';
import { describe, expect, onTestFinished, test } from 'vitest';
import { HpackDecoder } from '../../src/protocols/http2/hpack.js';
import { launch, output, ROOT, run, shell } from '../support/cli.js';
import { eventually, freePort, httpServer } from '../support/net.js';
import { curl, daemon } from '../support/peers.js';
import { onDisk, tempDir } from '../support/trees.js';

/** Records what `talk` does with the server on `port`. `fields` asks tshark, which is told that the port speaks `dissector`. */
async function recorded(port, dissector, talk) {
  const session = shell();
  const proxy = await session.server('proxy', '-d', `127.0.0.1:${port}`, '-i', ':0');
  await talk(proxy.port, session);
  await proxy.stop();
  const printed = async (...args) => {
    const { stdout, stderr, code } = await session.ebfs(...args);
    expect([code, stderr]).toEqual([0, '']);
    return stdout;
  };
  await printed('export', '-o', 'out.pcapng');
  expect(await printed('show')).not.toMatch(/\[not valid|is cut off\]/);
  async function fields(name) {
    const args = ['-n', '-r', `${session.cwd}/out.pcapng`, '-d', `tcp.port==${port},${dissector}`, '-Y', name];
    const text = await output('tshark', [...args, '-T', 'fields', '-E', 'aggregator=~', '-e', name]);
    return text.split(/[~\n]/).filter(Boolean);
  }
  const rows = (await printed('requests', '--json'))
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  const file = ({ uid, index }, name, ...more) =>
    printed(
      'cat',
      '--decode',
      ...more,
      `conn-${String(uid).padStart(6, '0')}/req-${String(index).padStart(6, '0')}/${name}`,
    );
  return { rows, fields, file, printed };
}

const pathOf = ({ target }) => new URL(target).pathname;

const STORIES = `${ROOT}../shared/captures/hpack`;
test.skipIf(!fs.existsSync(STORIES))('HPACK reads the stories of three other encoders', () => {
  const names = fs.readdirSync(STORIES, { recursive: true }).filter((name) => name.endsWith('.json'));
  expect(names.length).toBeGreaterThan(0);
  for (const name of names) {
    const decoder = new HpackDecoder();
    for (const { wire, headers } of JSON.parse(fs.readFileSync(`${STORIES}/${name}`)).cases) {
      expect(decoder.decode(Buffer.from(wire, 'hex'))).toEqual(headers.flatMap(Object.entries));
    }
  }
});

test('nghttp and curl with nghttpd: CONTINUATION, padding, trailers and push', async () => {
  const [port, large] = [await freePort(), randomBytes(300_000).toString('hex')];
  const site = onDisk({ 'index.html': '<p>berries', 'style.css': 'p {}', 'large.txt': large });
  const settings = [
    '--no-tls',
    '-a',
    '127.0.0.1',
    '-d',
    site,
    '-b',
    '100',
    '-p',
    '/index.html=/style.css',
    '--trailer',
    'sum: 7',
  ];
  await daemon(port, 'nghttpd', [...settings, port]);
  const { rows, fields, file } = await recorded(port, 'http2', async (to) => {
    const urls = ['index.html', 'large.txt', 'absent'].map((name) => `http://127.0.0.1:${to}/${name}`);
    await output('nghttp', ['--continuation', '-b', '50', ...urls]);
    await curl('--http2-prior-knowledge', '-d', 'a=1', urls[1]);
  });
  expect(rows.map((row) => `${row.method} ${pathOf(row)} ${row.status}`)).toEqual([
    ...['GET /index.html 200', 'GET /large.txt 200', 'GET /absent 404', 'GET /style.css 200', 'POST /large.txt 200'],
  ]);
  expect(rows.map(pathOf)).toEqual(await fields('http2.headers.path'));
  expect(rows.map(({ status }) => String(status)).sort()).toEqual((await fields('http2.headers.status')).sort());
  expect((await file(rows[1], 'response.body.txt')) === large).toBe(true);
  expect(await file(rows[3], 'response.head.txt')).toMatch(/\n\nsum: 7\n$/);
});

test('curl --http2 and nghttp -u upgrade with nghttpx', async () => {
  const [port, origin] = [await freePort(), await httpServer((req, res) => res.end(`you asked for ${req.url}`))];
  await daemon(port, 'nghttpx', [
    '--conf=/dev/null',
    `-f127.0.0.1,${port};no-tls`,
    `-b127.0.0.1,${origin}`,
    '--single-process',
    '--no-ocsp',
  ]);
  const { rows, fields, file } = await recorded(port, 'http', async (to) => {
    await curl('--http2', `http://127.0.0.1:${to}/a`);
    await output('nghttp', ['-u', `http://127.0.0.1:${to}/b`, `http://127.0.0.1:${to}/c`]);
  });
  expect(rows.map((row) => `${row.protocol} ${pathOf(row)} ${row.status}`)).toEqual(
    ['/a', '/b', '/c'].map((path) => `http/2 ${path} 200`),
  );
  expect(await fields('http2.headers.status')).toEqual(['200', '200', '200']);
  expect(await file(rows[0], 'response.body.bin')).toBe('you asked for /a');
});

test('grpc-js: unary and streaming calls, gzip, and a failure', async () => {
  const proto = `${onDisk({
    'a.proto': `syntax = "proto3"; package shop; message Berry { string name = 1; int64 count = 2; }
      service Berries { rpc Get(Berry) returns (Berry); rpc Chat(stream Berry) returns (stream Berry); }`,
  })}/a.proto`;
  const { Berries } = grpc.loadPackageDefinition(loadSync(proto, { longs: String })).shop;
  const server = new grpc.Server();
  server.addService(Berries.service, {
    get: ({ request }, reply) =>
      request.name ? reply(null, request) : reply({ code: grpc.status.NOT_FOUND, details: 'no café' }),
    chat: (call) => call.on('data', ({ name }) => call.write({ name: `re: ${name}` })).on('end', () => call.end()),
  });
  const port = await new Promise((resolve) =>
    server.bindAsync('127.0.0.1:0', grpc.ServerCredentials.createInsecure(), (_, it) => resolve(it)),
  );
  onTestFinished(() => server.forceShutdown());

  const { rows, fields, file, printed } = await recorded(port, 'http2', async (to) => {
    const options = { 'grpc.default_compression_algorithm': 2, 'grpc.enable_http_proxy': 0 };
    const client = new Berries(`ipv4:127.0.0.1:${to}`, grpc.credentials.createInsecure(), options);
    await new Promise((resolve) => client.get({ name: 'sloe', count: '9007199254740993' }, resolve));
    const chat = client.chat();
    chat.write({ name: 'one' });
    for await (const { name } of chat) name === 're: one' ? chat.write({ name: 'two' }) : chat.end();
    await new Promise((resolve) => client.get({}, resolve));
    client.close();
  });
  expect(rows.map(({ protocol, status }) => `${protocol} ${status}`)).toEqual(['grpc OK', 'grpc OK', 'grpc NOT_FOUND']);
  expect(rows.map(pathOf)).toEqual(await fields('http2.headers.path'));
  expect(await file(rows[0], 'request.head.txt')).toContain('grpc-encoding: gzip');
  expect(JSON.parse(await file(rows[0], 'messages/000000.output.json', '--proto', proto))).toEqual({
    name: 'sloe',
    count: '9007199254740993',
  });
  expect(await file(rows[1], 'messages/000003.input.json')).toBe('{"1":"re: two"}\n');
  expect(await printed('show', '--failed')).toContain('[NOT_FOUND: no café]');
});

test('redis-cli: RESP2 and RESP3, a login, a transaction, mass insertion and pub/sub', async () => {
  const port = await freePort();
  await daemon(port, 'redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', '', '--requirepass', 's3cret'], {
    cwd: tempDir(),
  });
  const { rows, fields, file } = await recorded(port, 'resp', async (to) => {
    const args = (...more) => ['-h', '127.0.0.1', '-p', to, '--no-auth-warning', '-a', 's3cret', ...more];
    await run('redis-cli', args(), { input: 'SET k elder\nMULTI\nINCR k\nEXEC\nHSET h a 1\nLPUSH k x\n' });
    await output('redis-cli', args('-3', 'HGETALL', 'h'));
    await output('redis-cli', args('--pipe'), { input: 'INCR n\r\n'.repeat(20_000) });
    const listener = launch('redis-cli', args('SUBSCRIBE', 'news'));
    await eventually(() => expect(listener.stdout).toContain('subscribe'));
    await output('redis-cli', args('PUBLISH', 'news', 'ripe'));
    await eventually(() => expect(listener.stdout).toContain('ripe'));
    await listener.stop();
  });
  const named = (method) => rows.filter((row) => row.method === method);
  expect(JSON.stringify(rows)).not.toContain('s3cret');
  expect(rows.filter(({ failed }) => failed).map(({ method, status }) => `${method} ${status}`)).toEqual([
    'EXEC ERR',
    'LPUSH WRONGTYPE',
  ]);
  expect(rows.filter(({ failed }) => failed).map(({ status }) => status)).toEqual(
    (await fields('resp.error')).map((text) => text.split(' ')[0]),
  );
  expect(named('INCR').filter(({ status }) => status === 'ok')).toHaveLength(20_001);
  expect(await file(named('HGETALL')[0], 'response.body.json')).toBe('{"a":"1"}');
  expect(await file(named('SUBSCRIBE')[0], 'messages/000000.input.txt')).toBe('ripe');
});

describe('PostgreSQL', () => {
  /** A new server whose user `ann` has the password `s3cret`. It refuses to run as root. */
  async function postgres(...settings) {
    const bin = `/usr/lib/postgresql/${fs.readdirSync('/usr/lib/postgresql').at(-1)}/bin`;
    const [dir, port] = [onDisk({ password: { data: 's3cret', mode: 0o644 } }), await freePort()];
    const user = process.getuid() === 0 ? { uid: 65_534, gid: 65_534 } : {};
    const as = { ...user, cwd: dir };
    if (user.uid) fs.chownSync(dir, user.uid, user.gid);
    await output(
      `${bin}/initdb`,
      ['-D', 'data', '-U', 'ann', '-A', 'scram-sha-256', '--pwfile', 'password', '-E', 'UTF8', '--locale=C', '-N'],
      as,
    );
    await output(
      'openssl',
      'req -x509 -newkey rsa:2048 -nodes -subj /CN=db -keyout data/server.key -out data/server.crt'.split(' '),
      as,
    );
    const server = launch(
      `${bin}/postgres`,
      ['-D', 'data', '-p', port, '-h', '127.0.0.1', '-k', dir, '-F', ...settings],
      as,
    );
    onTestFinished(() => server.stop('SIGINT'));
    await eventually(() => expect(server.stderr).toContain('ready to accept connections'));
    return port;
  }
  const psql = (port, input, env) =>
    run('psql', ['-X', '-h', '127.0.0.1', '-p', port, '-U', 'ann', 'postgres'], {
      input,
      env: { PGPASSWORD: 's3cret', ...env },
    });

  test('psql and the pg package: simple and extended queries, errors and COPY', async () => {
    const { rows, fields, file } = await recorded(await postgres(), 'pgsql', async (port) => {
      await psql(
        port,
        'create table b (id int8, name text);\ncopy b from stdin;\n1\tcafé\n2\t\\N\n\\.\ncopy b to stdout;\nselect nope;\n',
      );
      const client = new pg.Client({ host: '127.0.0.1', port, user: 'ann', password: 's3cret', database: 'postgres' });
      await client.connect();
      for (const id of [1, 2]) await client.query({ name: 'one', text: 'select * from b where id = $1', values: [id] });
      await client.query({ text: 'select 7::int4 as n, $1::text as t', values: ['x'], binary: true });
      await client.query('select 1 / $1', [0]).catch(() => {});
      await client.query('selec $1', [0]).catch(() => {});
      await client.end();
      await psql(port, 'select 1;', { PGPASSWORD: 'wrong' });
    });
    expect(rows.map(({ method, status }) => `${method} ${status}`).join()).toBe(
      'CREATE ok,COPY ok,COPY ok,SELECT 42703,SELECT ok,SELECT ok,SELECT ok,SELECT 22012,SELEC 42601,STARTUP 28P01',
    );
    expect([...new Set(rows.slice(0, -1).map(({ target }) => target))]).toEqual(await fields('pgsql.query'));
    expect(rows.filter(({ failed }) => failed).map(({ status }) => status)).toEqual(await fields('pgsql.code'));
    expect(await file(rows[1], 'request.body.txt')).toContain('1\tcafé\n2\t\\N\n');
    expect(await file(rows[5], 'request.head.txt')).toBe('select * from b where id = $1\n$1: "2"\n');
    expect(await file(rows[5], 'response.body.jsonl')).toBe('{"id":2,"name":null}\n');
    expect(await file(rows[6], 'response.body.jsonl')).toBe('{"n":7,"t":"x"}\n');
  });

  test('a session that turns to TLS is one line of advice', async () => {
    const session = shell();
    const proxy = await session.server('proxy', '-d', `127.0.0.1:${await postgres('-l')}`, '-i', ':0');
    expect((await psql(proxy.port, 'select 1;')).code).toBe(0);
    await proxy.stop();
    const { stdout } = await session.ebfs('show');
    expect(stdout).toContain('TLS, which is encrypted: connect with sslmode=disable');
    expect(stdout).not.toMatch(/^[<>]/m);
  });
});

test('show --curl repeats each request as it was, and nothing in it is run', async () => {
  const heard = [];
  const port = await httpServer(async (req, res) => {
    heard.push({ method: req.method, url: req.url, headers: req.headers, body: await buffer(req) });
    res.end();
  });
  const evil = `'"; touch pwned; $(touch pwned) \`touch pwned\` %s \\n`;
  const binary = `${onDisk({ body: Buffer.concat([Buffer.from('-'), randomBytes(200_000)]) })}/body`;
  const { printed } = await recorded(port, 'http', async (to) => {
    const url = `http://127.0.0.1:${to}`;
    await curl(
      '-g',
      '--path-as-is',
      `${url}/a/../[1]?q={x}&'$(touch%20pwned)'`,
      '-H',
      `X-Evil: ${evil} é\tend`,
      '-H',
      'X-Empty;',
    );
    await curl('-X', 'PUT', url, '--data-raw', `@/etc/hostname ${evil}`, '-H', 'Content-Type:', '-A', '');
    await curl(url, '--data-binary', `@${binary}`, '-H', 'Expect:');
    await curl('-I', url);
    await curl('-X', 'PUT', url, '-d', '');
  });
  const originals = heard.splice(0);
  const commands = await printed('show', '--curl');
  const cwd = onDisk({ 'repeat.sh': commands });
  expect(commands).not.toMatch(/[^\n -~é]/);
  await output('sh', ['-e', 'repeat.sh'], { cwd, env: { HOME: cwd } });
  expect(heard).toEqual(originals);
  expect(fs.readdirSync(cwd)).toEqual(['repeat.sh']);
});
