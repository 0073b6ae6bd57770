// Which servers `run --mock` reaches: the command's own, and those of --passthrough.
/** @module-tag long */
import { dirFS } from 'ebfs';
import { openArchive } from 'ebfs/capture';
import { startMock } from 'ebfs/proxy';
import { expect, test } from 'vitest';
import { ROOT, shell } from '../support/cli.js';
import { echoServer, freePort, httpServer, request } from '../support/net.js';
import { pathServer, runNode } from '../support/socket-suite.js';
import { tempDir } from '../support/trees.js';

const BERRIES = `${ROOT}fixtures/berries.zip`;
const under = (script, options) => runNode(process.execPath, ['-e', script], options);
const fetching = (url) => `fetch('${url}').then((it) => it.text(), (it) => it.cause.code).then(console.log)`;
/** Asks as axios does: it takes us for its proxy, and sends the whole URL. */
const BY_PROXY = `const byProxy = (path) => new Promise((done) => http.get(process.env.http_proxy, { path, headers: { host: new URL(path).host } },
  (it) => stream.consumers.text(it).then(done)).on('error', ({ code }) => done(code))); stream.consumers = require('stream/consumers');`;

/** Starts a child that serves `answer` on `port`, and asks until it does. */
const polling = (port, answer, env) => `${BY_PROXY}
  const serve = 'http.createServer((_, it) => it.end("${answer}")).listen(${port})';
  const child = child_process.spawn(process.execPath, ['-e', serve], { env: ${env} });
  const ask = () => fetch('http://localhost:${port}/').then((it) => it.text(), () => timers.promises.setTimeout(20).then(ask));
  timers.promises = require('timers/promises');
  ask().then(async (text) => console.log(text, await byProxy('http://127.0.0.1:${port}/'))).finally(() => child.kill())`;

test.each([
  ['with our script', 'process.env'],
  ...(process.platform === 'linux' ? [['without it, as a program in another language is', '{}']] : []),
])('a server that a child starts %s is waited for and reached, though it was recorded', async (_, env) => {
  const [port, archive] = [await freePort(), tempDir()];
  const recorded = await under(polling(port, 'sound', env), { archive });
  expect(recorded).toMatchObject({ lines: ['sound sound'], requests: [{ status: 200 }, { status: 200 }] });
  for (const options of [{ mock: archive }, { mock: BERRIES }, { mock: archive, ignoreHeaders: ['host'] }]) {
    expect(await under(polling(port, 'broken', env), options)).toMatchObject({ code: 0, lines: ['broken broken'] });
  }
  const fixture = `${tempDir()}/new`;
  const adding = await under(polling(port, 'new', env), { mock: fixture, recordMissing: true });
  expect(adding).toMatchObject({ code: 0, lines: ['new new'], added: 0 });
});

test('an app that no longer starts is not stood in for by its recording', async () => {
  const [port, archive] = [await freePort(), tempDir()];
  const ask = fetching(`http://127.0.0.1:${port}`);
  await under(
    `const app = http.createServer((_, it) => it.end('up')).listen(${port}, () => ${ask}.then(process.exit))`,
    { archive },
  );
  expect(await under(ask, { mock: archive })).toMatchObject({ code: 1, lines: ['ECONNREFUSED'] });
});

test('a port that is not recorded refuses, and that is a miss unless a refusal was recorded', async () => {
  const both = async () => {
    const url = `http://127.0.0.1:${await freePort()}/`;
    return `${BY_PROXY} ${fetching(url)}.then(() => byProxy('${url}')).then(console.log)`;
  };
  const lines = ['ECONNREFUSED', 'ECONNREFUSED'];
  const other = tempDir();
  await under(fetching((await pathServer('http')).url), { archive: other });
  const missed = await under(await both(), { mock: other });
  expect(missed).toMatchObject({ code: 1, lines });
  expect(missed.misses[0]).toContain('where nothing listens');
  const archive = tempDir();
  expect(await under(await both(), { archive })).toMatchObject({ code: 0, lines });
  expect(await under(await both(), { mock: archive })).toMatchObject({ code: 0, lines });
});

test('--record-missing adds a refusal only if the command did well with it', async () => {
  const [port, mock] = [await freePort(), `${tempDir()}/api.zip`];
  const script = fetching(`http://127.0.0.1:${port}`);
  const options = { mock, recordMissing: true, redact: true };
  expect(await under(`${script}; process.exitCode = 3`, options)).toMatchObject({ code: 3, added: 0 });
  expect(await under(script, options)).toMatchObject({ code: 0, added: 1 });
  await httpServer((_, response) => response.end('live'), { host: '127.0.0.1', port });
  expect(await under(script, { mock })).toMatchObject({ code: 0, lines: ['ECONNREFUSED'] });
});

test('--passthrough lets a host through, and neither a recording nor a fixture gets it', async () => {
  const [open, secure, other] = await Promise.all([pathServer('http'), pathServer('https'), pathServer('http')]);
  const passthrough = [open, secure].map(({ url }) => new URL(url).host);
  const script = `${BY_PROXY} ${fetching(`${open.url}/a`)}.then(() => ${fetching(`${secure.url}/b`)})
    .then(async () => { for (const url of ['${open.url}/c', '${other.url}/d', '${open.url}/e']) console.log(await byProxy(url)) })`;
  const expected = { code: 0, lines: ['/a', '/b', '/c', '/d', '/e'], passed: passthrough };
  const [archive, added] = [tempDir(), tempDir()];
  const options = { passthrough, env: { NODE_EXTRA_CA_CERTS: secure.ca } };
  expect(await under(script, { ...options, archive })).toMatchObject({ ...expected, uids: [0] });
  expect(await under(script, { ...options, mock: archive })).toMatchObject({ ...expected, answered: 1 });
  expect(await under(script, { ...options, mock: added, recordMissing: true })).toMatchObject({
    ...expected,
    added: 1,
  });
  expect([secure.asked.length, other.asked.length]).toEqual([3, 2]);
  expect((await openArchive(dirFS(archive)).connection(0)).server).toBe(new URL(other.url).host);
});

test('a mock by itself takes passthrough too, and refuses a URL for it', async () => {
  const { url } = await pathServer('http');
  const mock = await startMock({ archive: BERRIES, passthrough: ['LOCAL*'] });
  expect((await request(mock.address, `${url}/a`).finally(mock.close)).body).toBe('/a');
  await expect(startMock({ archive: BERRIES, passthrough: [url] })).rejects.toThrow('takes a host and no URL');
});

test('the last lines name what went past the recording, even with --quiet', async () => {
  const [{ url }, echo] = await Promise.all([pathServer('http'), echoServer()]);
  const script = `net.connect(${echo}, '127.0.0.1').end('PING').resume(); fetch('${url}')`;
  const ask = (...flags) =>
    shell().ebfs(
      'run',
      '--mock',
      BERRIES,
      '--passthrough',
      'localhost',
      ...flags,
      '--',
      process.execPath,
      '-e',
      script,
    );
  const live = `ebfs: these were reached live, past the recording, since only HTTP over TCP is caught: 127.0.0.1:${echo}\n`;
  expect((await ask()).stderr).toContain(`let clients through to ${new URL(url).host}\n${live}`);
  expect(await ask('--quiet')).toMatchObject({ code: 0, stderr: live });
});

test('a mock that needs no network does not mind an inherited proxy that cannot be used', async () => {
  const options = { mock: BERRIES, env: { https_proxy: 'ftp://proxy.test' } };
  const { code, lines } = await under(fetching('https://berries.test/berries'), options);
  expect([code, lines[0]]).toEqual([0, expect.stringContaining('elderberry')]);
});

test('the gate answers no stranger', async () => {
  const script = `const { gate } = JSON.parse(process.env.EBFS_RUN_GATE);
    const line = net.connect(gate, '127.0.0.1').on('data', () => console.log('answered')).on('close', () => console.log('closed'));
    line.write(JSON.stringify({ token: 'guessed', host: '127.0.0.1', port: 1, isHttp: true }) + '\\n')`;
  expect((await under(script, { archive: tempDir() })).lines).toEqual(['closed']);
});
