import { gunzipSync, gzipSync } from 'node:zlib';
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

test('CDATA under a secret name is masked whole', () => {
  expect(masker.body('<password>\n<![CDATA[a<b]]>\n</password>', XML)).toBe(
    '<password>\n<![CDATA[REDACTED]]>\n</password>',
  );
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

describe('at any nesting', () => {
  const json = JSON.stringify;
  const inXml = (text) => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('"', '&quot;');

  test.each([
    [FORM, 'assertion=S3&client_assertion=S3&client_assertion_type=urn:x&SAMLResponse=S3&device_code=S3'],
    [JSON_TYPE, '{"grant_type":"authorization_code","code":"S3"}'],
    [JSON_TYPE, '{"pw":"S3","DBPass":"S3","SSHKey":"S3"}'],
    [JSON_TYPE, String.raw`{"a":"{\u0022token\u0022:\u0022S3\u0022}","b":"https://x/?a\u003d1\u0026token\u003dS3"}`],
    [XML, `<a>${inXml('{"password":"S3"}')}</a>`],
    [XML, `<a b="${inXml('{"password":"S3"}')}"><![CDATA[{"token":"S3"}]]></a>`],
    [JSON_TYPE, json({ a: '<b><password>S3</password></b>' })],
    [JSON_TYPE, String.raw`{"a":"\u003cb token=\"S3\"/\u003e"}`],
    [JSON_TYPE, '[{"value":"S3","name":"DB_PASSWORD"},{"value":"5432","name":"DB_PORT"},{"Key":"token","Value":"S3"}]'],
    [
      XML,
      '<a><property value="S3" name="password"/><property name="user" value="u"/><entry key="token">S3</entry></a>',
    ],
    [
      XML,
      '<struct><member><name>password</name><value><string>S3</string></value></member><member><name>n</name><value>1</value></member></struct>',
    ],
    [XML, '<dict><key>Password</key><string>S3</string><key>User</key><string>u</string></dict>'],
    [JSON_TYPE, json({ dsn: 'host=db password=S3 dbname=x', other: "host=db password='S3'" })],
    [JSON_TYPE, json({ SecretString: json({ user: 'S3', port: null }) })],
    [
      'application/yaml',
      'db:\n  password: S3 # why\n  port: 1\nenv:\n- name: API_TOKEN\n  value: "S3"\n- name: A\n  value: b\nssh_key: |\n  S3\nz: {pwd: S3, a: 1}\n',
    ],
    ['text/plain', 'password: S3'],
    [JSON_TYPE, json({ file: 'user: u\r\ncredentials:\r\n  id: S3\r\nport: 1\r\n' })],
    [
      'application/graphql',
      'mutation ($token: String!) {\n  login(\n    token: $token\n    password: "S3"\n  ) { id }\n}',
    ],
    [
      'application/javascript',
      'fetch("/a?token=S3", { credentials: "include" }); a?token=b:c; load(`/b?token=$' + '{t}`)',
    ],
    ['text/csv', 'name,api_key,link\r\n"a, b",S3,"https://x/?token=S3"\r\n'],
    ['application/vnd.apple.mpegurl', '#EXTM3U\n#EXT-X-KEY:METHOD=AES-128,URI="k?token=S3"\nseg1.ts?token=S3\n'],
    [
      'text/html',
      '<form><input value="S3" name="csrf_token"><meta name="api-key" content="S3"><p data-key="a">Password: </p></form>',
    ],
    ['text/plain', "got {'password': 'S3', 'n': 1} from https://S3@h/\n[db]\nAPI_KEY=S3\n"],
    ['text/event-stream', `data: ${json({ a: json({ b: `/?next=${escaped('/y?token=S3')}` }) })}\n\n`],
  ])('%s %j', (type, text) => expect(masker.body(text, type)).toBe(masked(text)));

  test('a number becomes a string, in the spelling of its surroundings', () => {
    expect(masker.url('/?variables=%7B%22key%22%3A12%7D')).toBe('/?variables=%7B%22key%22%3A%22REDACTED%22%7D');
    expect(masker.body(json({ a: '{"key":12}' }))).toBe(json({ a: '{"key":"REDACTED"}' }));
  });

  test('base64 is masked whole in a request, and written anew in an answer', () => {
    const wrapped = (password) => json({ file: btoa(`user: ann\npassword: ${password}\n`) });
    expect(masker.body(wrapped('x'))).toBe('{"file":"REDACTED"}');
    expect(masker.with({ isAnswer: true }).body(wrapped('x'))).toBe(wrapped('REDACTED'));
  });

  test('what nests too deep to be read goes whole', () => {
    const nested = Array.from({ length: 40 }).reduce((inner) => `/?next=${escaped(inner)}`, '/?token=S3');
    expect(masker.url(nested)).not.toContain('S3');
  });
});

describe('where the name stands beside the value', () => {
  const json = JSON.stringify;
  const SECRET = 'Zq123456789x';
  const gone = (text) => text.replaceAll(SECRET, 'REDACTED');

  test.each([
    json({ keys: [{ n: 'AQAB', d: SECRET, qi: SECRET, kty: 'RSA' }, { kty: 'oct', k: SECRET }, { d: 'day' }] }),
    json([
      { op: 'replace', path: '/user/password', value: SECRET },
      { op: 'add', path: '/age', value: 'ten' },
    ]),
    json([
      { type: 'password', value: SECRET },
      { type: 'token', value: 'Hi' },
    ]),
    json({ headers: [['x-api-key', SECRET]], required: ['password', 'email'] }),
    json({ args: ['--password', SECRET, '--token', '--verbose'] }),
    json({ rows: [['bob', SECRET]], columns: ['user', 'password'] }),
    json({
      variables: { u: 'bob', p: SECRET },
      query: 'mutation($p: String!) { login(user: $u, password: $p) { id } }',
    }),
    json({ cmd: `app --token ${SECRET} --port 1; curl -u bob:${SECRET} x`, help: 'use --token to log in' }),
    json({ dsn: `bob:${SECRET}@tcp(db:3306)/x`, netrc: `machine a login b password ${SECRET}` }),
    json({ csv: `u,password\nb,${SECRET}\n` }),
    json({ seed_phrase: SECRET, psk: SECRET, oauth_verifier: SECRET, refresh: 'daily' }),
    `const apiKey: string = "${SECRET}"; const token = \`${SECRET}\`; define('DB_PASSWORD', '${SECRET}');`,
    `<html><textarea name="api_key">${SECRET}</textarea><input type=password name=p value=${SECRET}></html>`,
  ])('%s', (text) => expect(masker.body(text)).toBe(gone(text)));

  test('gzip in base64 is read too', () => {
    const text = json({ d: gzipSync(json({ password: SECRET })).toString('base64') });
    const { d } = JSON.parse(masker.with({ isAnswer: true }).body(text));
    expect([String(gunzipSync(Buffer.from(d, 'base64'))), masker.body(text)]).toEqual([
      '{"password":"REDACTED"}',
      '{"d":"REDACTED"}',
    ]);
  });
});

describe('by shape', () => {
  const part = (fields) => Buffer.from(JSON.stringify(fields)).toString('base64url');
  const claims = `${part({ alg: 'HS256' })}.${part({ sub: 'ann', exp: 1 })}`;
  const filler = 'a1B2c3D4e5'.repeat(4);

  test.each([
    `ghp_${filler}`,
    `sk-proj-${filler}`,
    `sk_live_${filler}`,
    `xoxb-1-${filler}`,
    `AKIA${'A1'.repeat(8)}`,
    `AIza${filler.slice(0, 35)}`,
    `${claims}.${filler}`,
  ])('%s goes under any name', (key) => {
    const text = JSON.stringify({ a: key, b: `see\n${key}, twice`, [key]: 1 });
    expect(masker.body(text)).toBe(text.replaceAll(key, 'REDACTED'));
    expect(masker.url(`/a/${key}/b`)).toBe('/a/REDACTED/b');
  });

  test('a private key keeps only its frame', () => {
    const pem = (lines) => `-----BEGIN RSA PRIVATE KEY-----\n${lines}\n-----END RSA PRIVATE KEY-----\n`;
    expect(masker.body(pem(`${filler}\n${filler}==`))).toBe(pem('REDACTED'));
    expect(masker.body(JSON.stringify([pem(`${filler}\n${filler}`)]))).toBe(JSON.stringify([pem('REDACTED')]));
  });

  test('a JWT in an answer keeps its claims', () => {
    const text = JSON.stringify({ id_token: `${claims}.${filler}`, other: `${claims}.${filler}` });
    expect(masker.with({ isAnswer: true }).body(text)).toBe(text.replaceAll(filler, 'REDACTED'));
  });

  test('a name that is exempted keeps its value', () => {
    const text = JSON.stringify({ anon: `${claims}.${filler}` });
    expect(new Masker({ notSecrets: ['anon'] }).body(text)).toBe(text);
  });
});

test.each([
  [
    JSON_TYPE,
    '{"TableName":"t","Key":{"id":{"S":"a"}},"KeyConditionExpression":"id = :a","LastEvaluatedKey":{"id":{"S":"b"}}}',
  ],
  [JSON_TYPE, '{"logprobs":{"content":[{"token":"Hi","top_logprobs":[{"token":"Ho"}]}]}}'],
  [
    JSON_TYPE,
    '{"token_endpoint":"https://a.test/token","token_endpoint_auth_methods_supported":["none"],"refresh_token_expires_in":60}',
  ],
  [
    JSON_TYPE,
    '{"code":"FI","state":"Uusimaa","error":{"code":"invalid_request"},"password":"","token":null,"author":"ann"}',
  ],
  [
    JSON_TYPE,
    '{"message":"Invalid password: too short. Key: a point","url":"git+ssh://git@h/a.git","tokenizer":"bpe"}',
  ],
  [JSON_TYPE, JSON.stringify({ patch: 'const token = getToken();\nsort(key=len)\nuse <token> and <b>this</b>' })],
  [JSON_TYPE, '{"products":[{"code":"9e107d9d372bb6826bd81d3542a419d6"}]}'],
  [JSON_TYPE, '{"errors":{"password":["is too short"]},"paths":{"/oauth/token":{"post":{"operationId":"get"}}}}'],
  [JSON_TYPE, '{"authorization":{"amount":500,"currency":"usd"},"token":{"symbol":"USDC","decimals":6}}'],
  [JSON_TYPE, '{"auth":{"user":{"name":"Bob","role":"admin"}},"cookies":[{"name":"Chocolate chip","price":3}]}'],
  [XML, '<Credentials><Expiration>2030-01-01T00:00:00Z</Expiration></Credentials>'],
  ['text/javascript', 'x={"key":"Enter","token":1,"credentials":"include"};e.token=u8;a&&key==1'],
])('%s %j stays', (type, text) => expect(masker.body(text, type)).toBe(text));

test('a path exempts or adds a field only under its holders', () => {
  const own = new Masker({ notSecrets: ['license.key', 'items[].token'], secrets: ['card.number'] });
  const text = '{"license":{"key":"mit"},"key":"S3","items":[{"token":"a"}],"card":{"number":"S3"},"number":"1"}';
  expect(own.body(text)).toBe(masked(text));
});

test('texts of a megabyte that nest or never close come to an end', { tags: 'long' }, () => {
  const harmless = [
    'a=',
    'a="',
    '<a ',
    '<![CDATA[',
    '\ufeff',
    'GET /\na:',
    '%25',
    '/ ',
    'a:',
    'oauth',
    '[',
    '{"a":',
    '\\',
    '://',
  ];
  const named = [
    'key=',
    "key='",
    'key:',
    '?key',
    '<key>',
    '<key/></a>',
    '{"key":',
    '- key:\n',
    'eyJ',
    'sk-',
    'cookie: a',
    '--b\n',
    'code= ',
  ];
  for (const piece of [...harmless, ...named]) {
    const text = piece.repeat(2 ** 20 / piece.length);
    for (const type of ['', FORM, XML]) {
      const { length } = masker.body(text, type);
      expect(harmless.includes(piece) ? length === text.length : length > 0).toBe(true);
    }
  }
});
