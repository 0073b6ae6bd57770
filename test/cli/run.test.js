import fs from 'node:fs';
import { memFS } from 'ebfs/memfs';
import { run as runUnder, startProxy } from 'ebfs/proxy';
import { expect, test } from 'vitest';
import { noProxyMatcher } from '../../src/net/upstream/no-proxy.js';
import { BIN, launch, run, shell } from '../support/cli.js';
import { eventually, httpProxy, request, tcpProxy } from '../support/net.js';
import { site } from '../support/site.js';
import { bytesOf } from '../support/trees.js';

const node = (script, ...args) => ['--', process.execPath, '-e', script, ...args];
const FETCH =
  'fetch(process.argv[1], { headers: { authorization: "s3cret" } }).then((it) => it.text()).then(console.log)';
const GET = 'https.get(process.argv[1], { agent: new https.Agent() }, (it) => it.pipe(process.stdout))';

test('it records, and then answers from a redacted copy without the network', async () => {
  let asked = 0;
  const { url, ca } = await site('https', (req, res) => res.end(`${req.url} ${++asked}`));
  const { ebfs } = shell(undefined, { NODE_EXTRA_CA_CERTS: ca });
  const both = (path) => node(`${FETCH}.then(() => ${GET})`, url + path);
  const recorded = await ebfs('run', ...both('/a'));
  expect(recorded).toMatchObject({ code: 0, stdout: '/a 1\n/a 2' });
  expect(recorded.stderr).toMatch(
    /^ebfs: listening on .*\nID .*\n0\.0 .* GET +200 .*\/a\n1\.0 .*\nebfs: recorded 2 requests into captures\n$/,
  );
  await ebfs('cp', '--redact', 'captures', 'api.zip');
  const [played, missed] = await Promise.all(
    ['/a', '/b'].map((path) => ebfs('run', '--mock', 'api.zip', ...both(path))),
  );
  expect(played).toMatchObject({ code: 0, stdout: recorded.stdout });
  expect(missed).toMatchObject({ code: 1, stderr: expect.stringContaining('the path is /b and was /a') });
  expect(asked).toBe(2);
  expect(await ebfs('run', '--mock', 'api.zip', '--record-missing', ...both('/b'))).toMatchObject({
    code: 0,
    stdout: '/b 3\n/b 4',
  });
  expect((await ebfs('requests', '-a', 'api.zip')).lines).toHaveLength(5);
});

test('streams and the exit code pass through, and the authority is gone afterwards', async () => {
  const { cwd, env } = shell();
  const script = 'process.stdin.pipe(process.stdout); console.error(process.env.SSL_CERT_FILE); process.exitCode = 7';
  const { code, stdout, stderr } = await run(process.execPath, [BIN, 'run', '--quiet', ...node(script)], {
    cwd,
    env,
    input: 'typed',
  });
  const [bundle, note] = stderr.split('\n');
  expect([code, stdout, note]).toEqual([7, 'typed', expect.stringMatching(/nothing was recorded.*Go skips/)]);
  expect([bundle, fs.existsSync(bundle), fs.readdirSync(env.HOME)]).toEqual([
    expect.stringContaining('.pem'),
    false,
    [],
  ]);
});

test.each([
  ['SIGTERM', '', 143],
  ['SIGINT', 'process.on("SIGINT", () => process.exit(3));', 3],
])('%s reaches the command', async (signal, handler, code) => {
  const { cwd, env } = shell();
  const running = launch(
    process.execPath,
    [BIN, 'run', ...node(`${handler} console.log("up"); setTimeout(() => {}, 30_000)`)],
    { cwd, env, detached: true },
  );
  await eventually(() => expect(running.stdout).toBe('up\n'));
  expect((await running.stop(signal)).code).toBe(code);
});

test.each([
  [['--', 'no-such-command'], 127, 'no-such-command: command not found'],
  [['--realtime', ...node('')], 2, '--mock'],
  [['--mock', 'missing.zip', ...node('')], 2, 'missing.zip'],
])('%j gets one line', async (args, code, text) => {
  const { stderr, ...result } = await shell().ebfs('run', ...args);
  expect([result.code, stderr.split('\n').length, stderr]).toEqual([code, 2, expect.stringContaining(text)]);
});

test('an inherited proxy becomes the upstream, except for loopback and NO_PROXY', async () => {
  // The outer proxy leads nowhere, so no name is ever looked up.
  const outer = await httpProxy({ auth: 'a:b' });
  const { url } = await site('http', (_, res) => res.end('direct'));
  const env = { HTTPS_PROXY: `http://${outer.address}`, NO_PROXY: 'localhost' };
  const script = `fetch("${url}").then(() => fetch("http://api.test/")).catch(() => {})`;
  const { requests } = await runUnder(process.execPath, ['-e', script], { archive: memFS(), env, stdio: 'ignore' });
  expect(requests).toMatchObject([{ target: `${url}/`, status: 200 }]);
  await eventually(() => expect(outer.logs).toEqual([expect.stringContaining('CONNECT api.test:80 407')]));
  const exempt = noProxyMatcher(['.corp.test', 'one.test:8080', '10.0.0.0/8', '::1']);
  const targets = [
    ['corp.test', 1],
    ['a.Corp.test', 1],
    ['acorp.test', 1],
    ['one.test', 8080],
    ['one.test', 80],
    ['10.9.9.9', 1],
    ['11.0.0.1', 1],
    ['::1', 1],
  ];
  expect(targets.map(([host, port]) => exempt({ host, port }))).toEqual([
    true,
    true,
    false,
    true,
    false,
    true,
    false,
    true,
  ]);
});

test.each(['http', 'https'])('a base URL of %s gets its own Host, and the path in front', async (scheme) => {
  const { url, ca } = await site(scheme, async (req, res) =>
    res.end(`${req.headers.host}${req.url} ${req.socket.servername} ${await bytesOf(req)}`),
  );
  const { address, closed } = await tcpProxy(`${url}/v1/`, { upstreamCA: ca });
  const host = url.split('//')[1];
  expect((await request(address, '/a?b', { method: 'POST', body: 'x' })).body).toBe(
    `${host}/v1/a?b ${scheme === 'https' ? 'localhost' : undefined} x`,
  );
  expect(await closed()).toMatchObject({
    mode: 'reverse',
    server: host,
    tls: scheme === 'https',
    output: expect.stringContaining(`Host: ${host}`),
  });
  await expect(startProxy({ destination: `${scheme}://u:s3cret@h.test` })).rejects.toThrow(
    /^the destination is no valid base URL[^3]*$/,
  );
});

test('a redacted fixture answers its own requests, and keeps its exempted names', { tags: 'long' }, async () => {
  const { url } = await site('http', (req, res) => res.writeHead(req.headers.authorization ? 200 : 401).end(req.url));
  const { ebfs } = shell();
  const script = `fetch(process.argv[1], { headers: process.argv[2] && { authorization: 'x' } }).then((it) => console.log(it.status))`;
  const ask = (flags, path, ...more) =>
    ebfs('run', '--mock', 'api.zip', ...flags, ...node(script, url + path, ...more));
  await ask(['--record-missing', '--not-secret', 'key'], '/é;jsessionid=1?key=a');
  expect(await ask([], '/é;jsessionid=2?key=a')).toMatchObject({ code: 0, stdout: '401\n' });
  expect((await ask(['--record-missing'], '/é;jsessionid=2?key=a', 'logged in')).stdout).toBe('200\n');
  expect((await ebfs('requests', '-a', 'api.zip')).stdout.match(/jsessionid=REDACTED\?key=a/g)).toHaveLength(2);
  expect((await ebfs('run', '--mock', 'new.har', '--record-missing', '--', 'true')).stderr).toContain(
    'nothing can be added to new.har',
  );
});
