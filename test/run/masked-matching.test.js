// Whatever was recorded matches its masked copy, and nothing else does.
import { redactedFS } from 'ebfs/inspect';
import { memFS } from 'ebfs/memfs';
import { startMock } from 'ebfs/proxy';
import { expect, test } from 'vitest';
import { get, ok, post, record } from '../support/captures.js';
import { converse } from '../support/net.js';
import { grpcMessage, latin1 } from '../support/protocols.js';
import { closing } from '../support/trees.js';

const TOKEN = 'tk7Qm2Zx9Lp4Vb8N';
const [JSON_TYPE, FORM, XML] = ['application/json', 'application/x-www-form-urlencoded', 'text/xml'];
const LOGIN = [get('/login'), ok(`{"access_token":"${TOKEN}"}`)];
const json = JSON.stringify;
const escaped = encodeURIComponent;

async function maskedMock(turns) {
  const archive = redactedFS(await record(memFS(), [LOGIN, turns]));
  const mock = closing(await startMock({ archive }));
  return async (request) => (await converse(mock.address, request)).split('\r\n\r\n')[1];
}

test.each([
  get('/g?variables={"key":12}'),
  get(`/g?variables=${escaped('{"key":12,"n":1}')}`),
  get(`/sessions/${TOKEN}/items`),
  get(`/bot${TOKEN}/me?${TOKEN}=1`),
  get('/blob?comp=list&sv=2020&sig=a1b2c3d4e5', 'X-Sas-Token: sv=2020&sig=a1b2c3d4e5'),
  post('/a', JSON_TYPE, json({ scopes: { [TOKEN]: ['read'], all: [] } })),
  post('/a', JSON_TYPE, json({ a: json({ b: json({ pwd: 1234 }) }) })),
  post('/a', XML, '<a pwd="x"><b>{&quot;key&quot;:12}</b><token><![CDATA[<]]></token></a>'),
  post('/a', 'text/csv', 'name,settings\nann,"{""pwd"":12}"\n'),
  post('/a', 'application/octet-stream', `\0\x01${TOKEN}\0`),
  post('/a', 'application/grpc+json', grpcMessage('{"password":"x"}')),
  post('/a', `${JSON_TYPE}; charset=utf-16le`, latin1(Buffer.from('{"password":"x"}', 'utf16le'))),
  post('/a', FORM, 'password=x', 'Content-Encoding: unheard-of'),
])('%j is answered by its masked copy', async (request) => {
  const ask = await maskedMock([request, ok('yes')]);
  expect(await ask(request)).toBe('yes');
});

test('so is a body that is too large to be compared', { tags: 'long' }, async () => {
  const request = post('/a', 'text/plain', `${TOKEN} ${' '.repeat(16 * 2 ** 20)}`);
  const ask = await maskedMock([request, ok('yes')]);
  expect(await ask(request)).toBe('yes');
});

test.each([
  [get(`/sessions/${TOKEN}/items`), get('/sessions/a/b/items'), 'the path'],
  [get(`/bot${TOKEN}/me`), get('/other/me'), 'the path'],
  [
    get(`/g?v=${escaped('{"pwd":"x"}')}`),
    get(`/g?v=${escaped('{"pwd":"x","admin":"y"}')}`),
    'parameter v.admin was not recorded',
  ],
  [
    post('/a', JSON_TYPE, json({ next: '/x?token=a' })),
    post('/a', JSON_TYPE, json({ next: '/x?token=a&page=2' })),
    'field next.page was not recorded',
  ],
  [post('/a', XML, '<a token="x"/>'), post('/a', XML, '<a token="x" admin="y"/>'), 'field a.admin was not recorded'],
  [
    post('/a', JSON_TYPE, json({ [TOKEN]: 1 })),
    post('/a', JSON_TYPE, json({ [TOKEN]: 2 })),
    'field REDACTED is 2 and was 1',
  ],
])('a mask stands for one value: %j does not answer %j', async (recorded, asked, cause) => {
  const ask = await maskedMock([recorded, ok('yes')]);
  expect(await ask(asked)).toContain(cause);
});

test('a request with a secret is not taken for one without', async () => {
  const ask = await maskedMock([get('/a'), ok('anonymous'), get('/a?key=x'), ok('known')]);
  expect([await ask(get('/a?key=y')), await ask(get('/a'))]).toEqual(['known', 'anonymous']);
});

test('any value fits a mask, even an empty one, and the recording with the fewest masks comes first', async () => {
  const ask = await maskedMock([
    ...[get(`/users/${TOKEN}?key=a`), ok('by token'), get('/users/me?key=a'), ok('me')],
    ...[post('/soap', XML, '<a><pwd>x</pwd></a>'), ok('soap')],
  ]);
  expect(await ask(get('/users/me?key=b'))).toBe('me');
  expect(await ask(get('/users/REDACTED?key='))).toBe('by token');
  expect(await ask(post('/soap', XML, '<a><pwd></pwd></a>'))).toBe('soap');
});
