import { createHash } from 'node:crypto';
import { crc32, gzipSync } from 'node:zlib';
import { openArchive } from 'ebfs/capture';
import { exchanges, redactedFS, toHar } from 'ebfs/inspect';
import { memFS } from 'ebfs/memfs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Masker } from '../../src/inspect/secrets/masker.js';
import { get, ok, post, record } from '../support/captures.js';
import * as wire from '../support/protocols.js';
import { collect, snapshot } from '../support/trees.js';

const TOKEN = 'tk7Qm2Zx9Lp4Vb8N';
const JSON_TYPE = 'application/json';
const everything = async (fsys) => JSON.stringify(await snapshot(fsys));

async function firstAnswer(fsys) {
  const [{ response }] = await collect(exchanges(await openArchive(fsys).connection(0)));
  return { headers: Object.fromEntries(response.headers), text: await response.text() };
}

async function notesOn(fsys, options) {
  const notes = [];
  await snapshot(redactedFS(fsys, { ...options, onNote: (note) => notes.push(note) }));
  return notes;
}

test('a token is masked in a path and an error message too, also in an earlier connection and in a HAR', async () => {
  const fsys = await record(memFS(), [
    [get(`/sessions/${TOKEN}/items`), ok(`{"error":"${TOKEN} has expired"}`)],
    [get('/login'), ok(`{"access_token":"${TOKEN}"}`)],
    [wire.command('AUTH', 'pw5Kd8Rt2Yh'), '+OK\r\n', wire.command('GET', 'last'), '$11\r\npw5Kd8Rt2Yh\r\n'],
  ]);
  const copy = await everything(redactedFS(fsys));
  const har = (await collect(toHar(openArchive(fsys).connections()))).join('');
  for (const text of [copy, har]) {
    expect(text).not.toMatch(new RegExp(`${TOKEN}|pw5Kd8Rt2Yh`));
    expect(text).toMatch(/\/sessions\/REDACTED\/items.*REDACTED has expired/s);
  }
});

test('a value that is too short or plain to tell is masked only under its name', async () => {
  const fsys = await record(memFS(), [[get('/admin'), ok('{"password":"admin","secret":"example","text":"example"}')]]);
  expect(await everything(redactedFS(fsys))).toContain('GET /admin ');
  expect((await firstAnswer(redactedFS(fsys))).text).toBe(
    '{"password":"REDACTED","secret":"REDACTED","text":"example"}',
  );
});

test.each([
  ['as it is', ok(TOKEN)],
  ['under escapes', ok(TOKEN.replace('Q', '%5Cu0051'))],
  ['in base64', ok(btoa(`it is ${TOKEN}`))],
  ['compressed', ok(gzipSync(`${TOKEN} ${'a'.repeat(200)}`), 'Content-Encoding: gzip')],
])('the check of the copy finds a value that a faulty masker has left %s', async (_, answer) => {
  const faulty = vi.spyOn(Masker.prototype, 'body').mockImplementation((text) => text);
  onTestFinished(() => faulty.mockRestore());
  const fsys = await record(memFS(), [[get('/', `X-Api-Key: ${TOKEN}`), answer]]);
  const error = await snapshot(redactedFS(fsys)).catch((it) => it);
  expect(error.message).toMatch(/masked as X-Api-Key would still stand in the copy of connection 0/);
  expect(error.message).not.toContain(TOKEN);
});

test('the summary counts each name, and lists what could not be looked into', async () => {
  const fsys = await record(memFS(), [
    [get('/a?api_key=1', 'Cookie: a=b'), ok('{"api_key":"x"}'), get('/b'), ok('\0\x01\x02', 'Content-Type: image/png')],
  ]);
  const copy = redactedFS(fsys);
  await snapshot(copy);
  await snapshot(copy);
  expect(copy.summary()).toEqual({
    masked: [
      { name: 'api_key', count: 2 },
      { name: 'Cookie', count: 1 },
    ],
    unread: [expect.stringContaining('binary bodies')],
    omitted: 0,
  });
});

test('every digest of a changed body is made anew or dropped', async () => {
  const md5 = (text, encoding = 'hex') => createHash('md5').update(text).digest(encoding);
  const crc = (text) => Buffer.from(crc32(text).toString(16).padStart(8, '0'), 'hex').toString('base64');
  const body = `{"password":"${TOKEN}"}`;
  const sums = [`x-amz-checksum-crc32: ${crc(body)}`, `Content-MD5: ${md5(body, 'base64')}`, `ETag: "${md5(body)}"`];
  const { headers, text } = await firstAnswer(redactedFS(await record(memFS(), [[get('/'), ok(body, ...sums)]])));
  expect(text).toBe('{"password":"REDACTED"}');
  expect([undefined, crc(text)]).toContain(headers['x-amz-checksum-crc32']);
  expect([undefined, md5(text, 'base64')]).toContain(headers['Content-MD5']);
  expect(headers.ETag).toBe(`"${md5(text)}"`);

  const queue = JSON.stringify({ Messages: [{ Body: body, MD5OfBody: md5(body) }] });
  const masked = await firstAnswer(redactedFS(await record(memFS(), [[get('/'), ok(queue)]])));
  expect(JSON.parse(masked.text).Messages).toEqual([{ Body: text, MD5OfBody: md5(text) }]);
});

test('a column named api_key is masked', async () => {
  const { pg, int } = wire;
  const column = (name) => `${name}\0${int(4, 0)}${int(2, 0)}${int(4, 25)}${int(2, 0xffff)}${int(4, 0)}${int(2, 0)}`;
  const rows =
    pg('T', int(2, 2), column('name'), column('api_key')) + pg('D', int(2, 2), int(4, 3), 'ann', int(4, 6), 's3cret');
  const turns = [...wire.LOGIN, wire.query('select * from users'), rows + wire.done('SELECT 1') + wire.READY];
  const copy = await everything(redactedFS(await record(memFS(), [turns])));
  expect([copy.includes('s3cret'), copy.includes('ann')]).toEqual([false, true]);
});

test('a note names notSecrets when masking makes two requests equal', async () => {
  const lookup = (key) => [post('/find', JSON_TYPE, `{"key":"${key}"}`), ok(`about ${key}`)];
  const fsys = await record(memFS(), [[...lookup('a'), ...lookup('b')]]);
  expect(await notesOn(fsys)).toEqual([expect.stringMatching(/\/find equal.*`notSecrets` set to key$/)]);
  expect(await notesOn(fsys, { notSecrets: ['key'] })).toEqual([]);
});
