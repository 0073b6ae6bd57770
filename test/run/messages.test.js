// What ebfs prints goes into the logs of CI, so it holds no secret.
import { redactedFS } from 'ebfs/inspect';
import { memFS } from 'ebfs/memfs';
import { startMock } from 'ebfs/proxy';
import { expect, test } from 'vitest';
import { get, ok, post, record } from '../support/captures.js';
import { shell } from '../support/cli.js';
import { converse, eventually, httpProxy, httpServer, request } from '../support/net.js';
import { command } from '../support/protocols.js';
import { closing } from '../support/trees.js';

const [OLD, NEW] = ['tk7Qm2Zx9Lp4Vb8N', 'rs5Wc3Yd6Hn1Jf0G'];
const json = (value) => post('/a', 'application/json', JSON.stringify(value));

/** All that a mock says about `asked`, to its client and in its log. */
async function saidAbout(archive, asked) {
  const lines = [];
  const mock = closing(await startMock({ archive, onLog: (line) => lines.push(line) }));
  const answer = await converse(mock.address, asked);
  return [answer, ...lines, ...mock.misses].join('\n');
}

test.each([
  ['a parameter', (secret, n) => get(`/a?api_key=${secret}&n=${n}`)],
  ['a path, if a header has it too', (secret, n) => get(`/a/${secret}/${n}`, `Authorization: Bearer ${secret}`)],
  ['JSON in a string', (secret, n) => json({ v: `{"password":"${secret}","n":${n}}` })],
  ['free text', (secret, n) => json({ dsn: `n=${n} password=${secret}` })],
  ['a value that a sibling names', (secret) => json([{ value: secret, name: 'DB_PASSWORD' }])],
  ['a command of Redis', (secret) => command('AUTH', secret)],
])('a miss shows neither side of a secret in %s', async (_, requestWith) => {
  const said = await saidAbout(await record(memFS(), [[requestWith(OLD, 1), ok('yes')]]), requestWith(NEW, 2));
  expect(said).toContain('no recording');
  expect(said).not.toMatch(new RegExp(`${OLD.slice(0, 6)}|${NEW.slice(0, 6)}`));
});

test('nor one that only the mask in the nearest recording gives away', async () => {
  const turns = [get('/login'), ok(`{"token":"${OLD}"}`), get(`/sessions/${OLD}?page=1`), ok('yes')];
  const said = await saidAbout(redactedFS(await record(memFS(), [turns])), get(`/sessions/${NEW}?page=2`));
  expect(said).toContain('no recording of GET /sessions/REDACTED?page=2.');
  expect(said).not.toContain(NEW);
});

test('the lines of a mock, of a proxy and of run mask the URL', async () => {
  const path = `/a?api_key=${OLD}&page=2`;
  const masked = '/a?api_key=REDACTED&page=2';
  expect(await saidAbout(await record(memFS(), [[get(path), ok('yes')]]), get(path))).toContain(`GET ${masked} 200`);
  const url = `http://127.0.0.1:${await httpServer((_, response) => response.end())}${path}`;
  const { address, logs } = await httpProxy();
  await request(address, url);
  await eventually(() => expect(logs).toEqual([expect.stringContaining(`${masked} 200`)]));
  const { stderr } = await shell().ebfs('run', '--', process.execPath, '-e', `fetch('${url}')`);
  expect(stderr).toContain(`${masked}\n`);
});
