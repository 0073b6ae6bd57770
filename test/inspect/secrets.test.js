import { describe, expect, test } from 'vitest';
import { Masker } from '../../src/inspect/secrets/masker.js';

const masker = new Masker();
const [JSON_TYPE, FORM, XML] = ['application/json', 'application/x-www-form-urlencoded', 'text/xml'];
const escaped = encodeURIComponent;

/** In each text, S3 is what must go, and all else must stay. */
const masked = (text) => text.replaceAll('S3', 'REDACTED');

test.each([
  `/g?variables=${escaped('{"password":"S3","n":"é"}')}&a=1`,
  `/?next=${escaped('https://y/?access_token=S3&b=2')}`,
  '/?next=/y?token=S3',
  '/?$token=S3&user:password=S3',
  '/j;jsessionid=S3?page=2&key=S3',
  'https://a.test/callback?code=S3&state=x',
  '/countries?code=FI&pageToken=abc',
])('the URL %s', (url) => expect(masker.url(url)).toBe(masked(url)));

test.each([
  ['Authentication', 'S3'],
  ['X-Session', 'S3'],
  ['x-appkey', 'S3'],
  ['X-Forwarded-Cookie', 'S3'],
  ['Authorization', 'Bearer S3'],
  ['X-Context', '{"token":"S3"}'],
  ['Sec-WebSocket-Protocol', 'chat, access_token, S3, api-key.S3'],
])('the header %s: %s', (name, value) => expect(masker.header([name, value])[1]).toBe(masked(value)));

test('an unknown scheme may be the secret', () => expect(masker.header(['Authorization', 'S3 x'])[1]).toBe('REDACTED'));

test.each([
  [FORM, `payload=${escaped('{"token":"S3"}')}`],
  [FORM, 'grant_type=authorization_code&code=S3&code_verifier=S3'],
  [FORM, '<a><password>S3</password></a>'],
  [
    XML,
    '<?xml version="1.0"?><GetTokenResponse><Credentials>\n<Id>S3</Id><a/></Credentials><Key>k</Key></GetTokenResponse>',
  ],
  [XML, `<login user="u" password="S3" token='S3'/><url>https://x/?a=1&amp;token=S3</url>`],
  ['text/event-stream', 'event: endpoint\ndata: /messages?session_id=S3\n\n'],
  ['text/event-stream', '\ufeffdata: {"token":"S3"}\n\n'],
  ['', String.raw`a["{\"token\":\"S3\"}"]`],
  ['', 'CONNECT\nAuthorization:Bearer S3\npasscode-hint:\n\n\0'],
  [
    'multipart/mixed',
    '--b\r\nContent-Type: application/http\r\n\r\nPOST /?token=S3 HTTP/1.1\r\nCookie: a=S3\r\n\r\n{"pwd":"S3"}\r\n--b--',
  ],
  [JSON_TYPE, '["password=S3&u=1","Server=x; Password=S3;Port=1"]'],
  [JSON_TYPE, JSON.stringify({ query: 'mutation { login(user: "u", password: "S3") }', json: ' {"token":"S3"}' })],
  [JSON_TYPE, '[{"name":"password","value":"S3"},{"name":"user","value":"u"}]'],
  [JSON_TYPE, '{"cookies":{"a":"S3"},"privatekey":"S3","session":"S3","x":{"session":{"voice":"v"}}}'],
  [
    JSON_TYPE,
    '{"usage":{"total_tokens":12,"prompt_tokens_details":{"cached_tokens":0}},"token_type":"Bearer","tokens":["S3"]}',
  ],
  ['text/javascript', 'cb({"access_token":"S3"});'],
  ['text/javascript', 'let a;key=next({key: "Enter"})'],
  ['text/html', '<a href="https://x/?access_token=S3">moved</a><script>a;key=1</script>'],
])('the body %s %j', (type, text) => expect(masker.body(text, type)).toBe(masked(text)));

test('CDATA under a secret name goes whole', () => {
  expect(masker.body('<password>\n<![CDATA[a<b]]>\n</password>', XML)).toBe('<password>\nREDACTED\n</password>');
});

describe('a name that is exempted', () => {
  const own = new Masker({ secrets: ['pin'], notSecrets: ['key'] });

  test('stays, while others go', () => {
    expect(own.body('{"key":"PROJ-1","pin":1234,"api_key":"x"}', JSON_TYPE)).toBe(
      '{"key":"PROJ-1","pin":"REDACTED","api_key":"REDACTED"}',
    );
    expect(own.url('/kv?key=a')).toBe('/kv?key=a');
  });
});

test('texts of a megabyte that nest or never close come to an end', () => {
  for (const piece of ['a=', 'a="', '<a ', '<![CDATA[', '\ufeff', 'GET /\na:', '%25', '/ ', 'a:', 'oauth']) {
    const text = piece.repeat(2 ** 20 / piece.length);
    for (const type of ['', FORM, XML]) expect(masker.body(text, type).length).toBe(text.length);
  }
});
