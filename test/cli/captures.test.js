import fs from 'node:fs';
import zlib from 'node:zlib';
import { dirFS } from 'ebfs';
import { describe, expect, test } from 'vitest';
import { get, ok, record } from '../support/captures.js';
import { BIN, launch, listening, shell } from '../support/cli.js';
import { converse, dial, echoServer, eventually, httpServer, request } from '../support/net.js';
import { onDisk } from '../support/trees.js';

const log = (...events) =>
  events
    .map(([event, clock, fields]) => `${JSON.stringify({ event, time: `2013-11-25T14:${clock}.000Z`, ...fields })}\n`)
    .join('');
const ELDERBERRIES = {
  'captures/conn-000000/events.jsonl': log(
    ['open', '48:52', { format: 1, client: 'c:1', server: 's:2' }],
    ...['48:54', '48:56', '49:01'].map((clock, number) => ['segment', clock, { number }]),
    ['close', '49:01', { segments: 3, bytes: 1436 }],
  ),
  'captures/conn-000000/seg-000000.output': 'o'.repeat(35),
  'captures/conn-000000/seg-000001.input': 'i'.repeat(1401),
  'captures/conn-000000/seg-000002.server-disconnect': '',
};

describe('query', () => {
  const query = (...args) => shell(onDisk(ELDERBERRIES), { TZ: 'America/Montreal' }).ebfs('-q', ...args);

  test("has Elderberries' columns, in local time", async () => {
    expect((await query()).lines).toEqual([
      '     UID  TIMESTAMP',
      '       0  2013-11-25 09:48:52         3 segments      1436 bytes     closed',
    ]);
    expect((await query('-u0')).lines).toEqual([
      'Data stack UID:           0',
      'Stack timestamp:          2013-11-25 09:48:52',
      'Number of data segments:  3 segments',
      'Total length:             1436 bytes',
      'Connection status:        closed',
      '',
      '       #  TIMESTAMP',
      '       0  2013-11-25 09:48:54        35 bytes     output',
      '       1  2013-11-25 09:48:56      1401 bytes     input',
      '       2  2013-11-25 09:49:01         0 bytes     server disconnect',
    ]);
    expect((await query('-l')).lines[1]).toContain('c:1 -> s:2');
  });

  test('-p takes numbers and ranges, in the order given', async () => {
    expect((await query('-u0', '-p1-2', '-p', '0')).stdout).toBe('i'.repeat(1401) + 'o'.repeat(35));
  });

  test.each([
    '-u9',
    '-ux',
    '-u-1',
    '-u0 -p2-1',
    '-u0 -p0-3',
    '-u0 -p0-99999999999',
    '-p0',
    '--status nope',
    '-a nope',
    '-z',
  ])('%s gets one line and exit 2', async (args) => {
    expect(await query(...args.split(' '))).toMatchObject({
      code: 2,
      stdout: '',
      stderr: expect.stringMatching(/^ebfs: .+\n$/),
    });
  });
});

test.each([
  '-d',
  '-d nohost',
  '-d h:70000',
  '-d 127.0.0.1:1 -i :x',
  '-d 127.0.0.1:1 -i :0 -k0',
  '-d 127.0.0.1:1 -i :0 -s0',
  '-i :0',
  '-d 127.0.0.1:1',
  '-engine=socks',
  'http -i :0 --auth x',
])('ebfs %s gets one line and exit 2, and makes no archive', async (args) => {
  const { ebfs, cwd } = shell();
  expect(await ebfs(...args.split(' '))).toMatchObject({ code: 2, stderr: expect.stringMatching(/^ebfs: .+\n$/) });
  expect(fs.readdirSync(cwd)).toEqual([]);
});

test.each(['SIGINT', 'SIGTERM'])('queries see an open connection, and %s closes its log', async (signal) => {
  const { cwd, ebfs, server } = shell();
  const proxy = await server('-d', `127.0.0.1:${await echoServer()}`, '-i', ':0');
  const client = dial(proxy);
  client.socket.write('hello');
  await eventually(async () => expect((await ebfs('-q')).lines[1]).toMatch(/2 segments +10 bytes +open$/));
  client.socket.write('last');
  await client.hears('last');
  expect(await proxy.stop(signal)).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/^ebfs: listening on .*\nconn 0 .*shutdown\n$/),
  });
  expect((await ebfs('-q')).lines[1]).toMatch(/18 bytes +closed$/);
  expect((await ebfs('glob', 'conn-*/seg-*0.*')).lines).toEqual(['captures/conn-000000/seg-000000.output']);
  expect((await shell(`${cwd}/captures`).ebfs('glob', 'conn-*/seg-*0.*')).lines).toEqual([
    'conn-000000/seg-000000.output',
  ]);
});

test('mem: is read from another process, saved to a zip, and survives a stale socket', async () => {
  const { cwd, env, ebfs, server } = shell();
  const args = ['proxy', '-d', `127.0.0.1:${await echoServer()}`, '-i', ':0', '-a', 'mem:', '-s', '2'];
  await (await server(...args)).stop('SIGKILL');
  expect((await ebfs('walk', 'mem:')).stderr).toMatch('no proxy is recording');
  const proxy = await server(...args);
  expect((await ebfs(...args)).stderr).toMatch('another proxy');
  for (const text of ['zero', 'one', 'two']) await converse(proxy, text);
  await eventually(async () =>
    expect((await ebfs('walk', 'mem:', '--max-depth', '1')).lines).toEqual([
      'mem:',
      'mem:/conn-000001',
      'mem:/conn-000002',
    ]),
  );
  const [path] = (await ebfs('glob', 'conn-*2/*.output')).lines;
  expect([path, (await ebfs('cat', path)).stdout, (await ebfs('-q', '-u1', '-p0')).stdout]).toEqual([
    'mem:/conn-000002/seg-000000.output',
    'two',
    'one',
  ]);
  expect((await ebfs('cp', 'mem:', 'bug.zip')).code).toBe(0);
  const sockets = `${env.EBFS_RUNTIME_DIR}/ebfs-${process.getuid()}`;
  expect([fs.statSync(sockets).mode & 0o777, fs.statSync(`${sockets}/default.sock`).mode & 0o777]).toEqual([
    0o700, 0o600,
  ]);
  await proxy.stop();
  expect([(await ebfs('-q', '-a', 'bug.zip')).lines.length, fs.readdirSync(cwd), fs.readdirSync(sockets)]).toEqual([
    3,
    ['bug.zip'],
    [],
  ]);
});

const limited = (limit, cwd, ...args) =>
  listening(launch('sh', ['-c', `ulimit ${limit}; exec "$@"`, 'sh', process.execPath, BIN, ...args], { cwd }));

test('when a file cannot grow, forwarding goes on, with one warning and exit 2', async () => {
  const { cwd, ebfs } = shell();
  const proxy = await limited('-f 100', cwd, '-d', `127.0.0.1:${await echoServer()}`, '-i', ':0', '--quiet');
  for (let i = 0; i < 2; i++) expect(await converse(proxy, 'x'.repeat(9_000_000))).toHaveLength(9_000_000);
  expect(await proxy.stop()).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/^.*\nebfs: cannot record: .*\n$/),
  });
  expect((await ebfs('-q', '--json')).lines.map((line) => JSON.parse(line).truncated)).toEqual([true, true]);
});

test.runIf(process.platform === 'linux')(
  'with more connections than descriptors it warns, marks the refused ones and lives',
  async () => {
    const { cwd, ebfs } = shell();
    const proxy = await limited('-n 96', cwd, '-d', `127.0.0.1:${await echoServer()}`, '-i', ':0', '--quiet');
    const clients = Array.from({ length: 100 }, () => dial(proxy));
    await eventually(() => expect(proxy.stderr).toContain('ulimit'));
    for (const { socket } of clients) socket.end('hi');
    await Promise.all(clients.map(({ done }) => done));
    await eventually(async () => expect(await converse(proxy, 'alive')).toBe('alive'));
    expect((await proxy.stop()).code).toBe(0);
    const rows = (await ebfs('-q', '--json')).lines.map((line) => JSON.parse(line)).slice(0, 100);
    expect(rows.filter(({ bytes }) => bytes === 4)).toHaveLength(clients.filter(({ text }) => text === 'hi').length);
    expect(rows.filter(({ bytes, error }) => bytes === 4 || /too many open files/.test(error))).toHaveLength(100);
  },
);

describe('reading commands', () => {
  async function recorded() {
    const session = shell();
    const zipped = ok(zlib.gzipSync('a needle here'), 'Content-Encoding: gzip');
    await record(dirFS(`${session.cwd}/captures`), [
      [get('/a'), ok('hay'), get('/b'), zipped],
      [get('http://other.test/c'), 'HTTP/1.1 503 No\r\n\r\n'],
      ['raw needle'],
    ]);
    return session;
  }

  test('query filters, and sums up', async () => {
    const { ebfs } = await recorded();
    const uids = async (...args) => (await ebfs('query', '--json', ...args)).lines.map((line) => JSON.parse(line).uid);
    expect([
      await uids('--host', 'other.*'),
      await uids('--status', '5xx'),
      await uids('--status', 'closed', '--since', '1h'),
    ]).toEqual([[1], [1], [0, 1, 2]]);
    expect((await ebfs('query', '--until', '2020-01-01')).code).toBe(1);
    expect((await ebfs('query', '-l')).lines[1]).toMatch(/GET \/a 200$/);
  });

  test('grep --decode says which exchange holds the text', async () => {
    expect((await (await recorded()).ebfs('grep', '--decode', 'needle')).lines).toEqual([
      'captures/conn-000000: exchange 1 (GET /b) response body:a needle here',
      'captures/conn-000002: client bytes:raw needle',
    ]);
  });

  test.each([['query'], ['show'], ['export', '--format', 'har']])(
    '%s reports a damaged connection and reads the rest',
    async (...args) => {
      const { cwd, ebfs } = await recorded();
      fs.writeFileSync(`${cwd}/captures/conn-000000/events.jsonl`, '{"event":"open","format":9}');
      expect(await ebfs(...args)).toMatchObject({
        code: 2,
        stderr: expect.stringMatching(/^ebfs: .*format 9.*\n$/),
        stdout: expect.stringMatching(/other\.test|^ +2 /m),
      });
    },
  );

  test.each([['query'], ['query', '-u0'], ['show'], ['show', '--follow', '0'], ['export', '--format', 'har']])(
    '%s reports a line of the log that is no event',
    async (...args) => {
      const { cwd, ebfs } = await recorded();
      fs.appendFileSync(`${cwd}/captures/conn-000000/events.jsonl`, 'not JSON\n');
      expect(await ebfs(...args)).toMatchObject({
        code: 2,
        stderr: expect.stringMatching(/^ebfs: conn-000000.events.jsonl is damaged: line \d+ .*\n$/),
      });
    },
  );

  test('a missing segment is reported, and prune leaves a subfolder alone', async () => {
    const { cwd, ebfs } = await recorded();
    fs.rmSync(`${cwd}/captures/conn-000000/seg-000001.input`);
    expect(await ebfs('show')).toMatchObject({ code: 2, stderr: expect.stringContaining('lacks segment 1') });
    await ebfs('prune', '-a', '.', '--keep', '0');
    expect(fs.readdirSync(`${cwd}/captures`)).toHaveLength(3);
  });

  test('export writes a private file, and prune prints what it removes', async () => {
    const { cwd, ebfs } = await recorded();
    await ebfs('export', '-u0', '-o', 'out.har');
    expect([
      JSON.parse(fs.readFileSync(`${cwd}/out.har`)).log.entries.length,
      fs.statSync(`${cwd}/out.har`).mode & 0o777,
    ]).toEqual([2, 0o600]);
    expect((await ebfs('prune', '--keep', '1', '--dry-run')).lines).toEqual([
      'captures/conn-000000',
      'captures/conn-000001',
    ]);
    expect([(await ebfs('prune', '--keep', '2')).lines, (await ebfs('prune')).code]).toEqual([
      ['captures/conn-000000'],
      2,
    ]);
  });

  test('replay exits 0 against the mock and 1 against another server', async () => {
    const { ebfs, server } = await recorded();
    expect((await ebfs('replay', '-u0', '-d', `127.0.0.1:${(await server('mock')).port}`)).code).toBe(0);
    const other = await ebfs('replay', '-u0', '-d', `127.0.0.1:${await httpServer((_req, res) => res.end('straw'))}`);
    expect(other).toMatchObject({ code: 1, stdout: expect.stringContaining('  recorded: hay\n  received: straw') });
  });
});

test.each(['captures', 'mem:'])(
  'show --follow prints live traffic from %s, new connections included',
  async (archive) => {
    const { start, server } = shell();
    const proxy = await server('proxy', '-d', `127.0.0.1:${await echoServer()}`, '-i', ':0', '-a', archive);
    const [show, client] = [start('show', '--follow'), dial(proxy)];
    for (const [peer, word] of [
      [client, 'PING'],
      [client, 'again'],
      [dial(proxy), 'other'],
    ]) {
      peer.socket.write(word);
      await eventually(() => expect(show.stdout).toMatch(new RegExp(`> ${word}\\n.*< ${word}\\n`, 's')));
    }
    expect((await show.stop('SIGINT')).code).toBe(0);
  },
);

test("mallory's spellings start the HTTP proxy, here through a relay that honours PORT", async () => {
  const relay = await shell(undefined, { PORT: '0' }).server('relay');
  const { server, ebfs, env } = shell();
  const proxy = await server('-engine=gae', `-remote=http://127.0.0.1:${relay.port}`, '-i', ':0');
  expect((await request(proxy, `http://127.0.0.1:${await httpServer((_req, res) => res.end('far'))}/`)).body).toBe(
    'far',
  );
  await eventually(() => expect(relay.stderr).toMatch(/GET http.* 200 /));
  const ca = await ebfs('ca');
  expect([ca.lines, ca.stderr]).toEqual([
    [`${env.XDG_CONFIG_HOME}/ebfs/authority/ca.pem`],
    expect.stringContaining('NODE_EXTRA_CA_CERTS'),
  ]);
  expect(fs.statSync(ca.lines[0].replace(/\.pem$/, '-key.pem')).mode & 0o777).toBe(0o600);
});

test('the demo records, shows requests and their files, and leaves nothing behind', async () => {
  const { cwd, ebfs } = shell();
  expect(await ebfs('demo')).toMatchObject({
    code: 0,
    stderr: '',
    stdout: expect.stringMatching(
      /\ncaptures\/conn-000000\/seg.*\n0\.0 .*"elderberry".*request\.body\.json.*\nAdded sloe\n/s,
    ),
  });
  expect(fs.readdirSync(cwd)).toEqual([]);
});
