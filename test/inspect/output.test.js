import zlib from 'node:zlib';
import Ajv from 'ajv';
import draft06 from 'ajv/lib/refs/json-schema-draft-06.json';
import { createRecorder, openArchive } from 'ebfs/capture';
import { toHar, toPcapng, transcript } from 'ebfs/inspect';
import { memFS } from 'ebfs/memfs';
import harSchemas from 'har-schema';
import { describe, expect, test } from 'vitest';
import { connectionOf, frame, get, OPENING, ok } from '../support/captures.js';
import { bytesOf } from '../support/trees.js';

describe('transcript', () => {
  const show = async (turns, options) => String(await bytesOf(transcript(await connectionOf(turns), options)));

  test('decodes bodies and indents JSON without touching its numbers', async () => {
    const text = await show([
      get('/a'),
      ok(zlib.gzipSync('{"id":12345678901234567890,"e":[]}'), 'Content-Encoding: gzip'),
    ]);
    expect(text).toMatch(/^-- \d\d:\d\d:\d\d\.\d{3} {2}client\n> GET \/a HTTP\/1\.1\n/m);
    expect(text).toContain('<\n< {\n<   "id": 12345678901234567890,\n<   "e": []\n< }\n< [decoded from gzip]\n');
  });

  test('shows text as text, the rest as hex, and names HTTP/2', async () => {
    expect(await show(['PING\r\n', '+PONG\r\n'])).toMatch(/> PING\n--.*server\n< \+PONG\n/);
    expect(await show([get('/'), ok(Buffer.of(0, 255, 65))])).toContain(
      '< 00000000  00 ff 41                                          |..A|',
    );
    expect(await show(['PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n', '\0\0\0\x04'])).toContain('client: HTTP/2');
  });

  test('shows what a server sent that was not valid HTTP, escaped', async () => {
    const fsys = memFS();
    const recording = (await createRecorder(fsys)).open(OPENING);
    recording.note('invalid-response', { server: 'h:80', size: 30, bytes: 'HTTP/1.1 000 \x1b[2J\r\nA: \xc3\xa9\r\n' });
    await recording.close({ reason: 'error' });
    expect(String(await bytesOf(transcript(await openArchive(fsys).connection(0))))).toContain(
      'h:80 sent this, which is not valid HTTP\n< HTTP/1.1 000 \\x1b[2J\n< A: é\n< [4 more bytes were not recorded]\n-- closed',
    );
  });

  test('drops no byte at the end of a run', async () => {
    expect(await show(['\xe2'])).toContain('> 00000000  e2');
    expect(await show([get('/'), ok(Buffer.from('caf\xe9', 'latin1'))])).toContain('63 61 66 e9');
  });

  test('escapes terminal sequences wherever they are', async () => {
    const evil = '\x1b]0;x\x07\xc2\x9b2J';
    for (const turns of [
      [evil],
      [get('/', `X: ${evil}`), ok(evil)],
      [
        get('/', 'Upgrade: websocket'),
        `HTTP/1.1 101 ${evil}\r\nUpgrade: websocket\r\n\r\n${frame(0x81, evil).toString('latin1')}`,
      ],
    ]) {
      const text = await show(turns);
      expect(text).toContain('\\x1b]0;x\\x07');
      expect(text).not.toMatch(/[\0-\x09\x0b-\x1f\x7f-\x9f]/);
    }
  });

  test('cuts long bodies with a note, unless all is asked for', async () => {
    const turns = [get('/'), ok(`${'line\n'.repeat(1_000_000)}last`)];
    expect(await show(turns)).toMatch(/< \[4995908 more bytes are not shown: use `full`\]/);
    const full = await show(turns, { full: true });
    expect([full.split('< line\n').length - 1, full.includes('< last\n')]).toEqual([1_000_000, true]);
  });
});

describe('HAR', () => {
  const ajv = new Ajv().addMetaSchema(draft06).addSchema(Object.values(harSchemas));

  async function har(turns, options, ...rest) {
    const parsed = JSON.parse(await bytesOf(toHar([await connectionOf(turns, ...rest)], options)));
    expect(ajv.validate('har.json', parsed), ajv.errorsText()).toBe(true);
    return parsed.log;
  }
  const SECRET = [
    `POST /in?page=2&access_token=s3cret HTTP/1.1\r\nHost: h\r\nAuthorization: Bearer s3cret\r\nCookie: a=s3cret; b=s3cret\r\nX-Api-Key: s3cret\r\nContent-Length: 21\r\n\r\n{"password":"s3cret"}`,
    ok('fine', 'Set-Cookie: a=s3cret; Path=/; HttpOnly; Expires=Wed, 21 Oct 2026 07:28:00 GMT'),
  ];

  test('masks credentials and cookies unless they are to be kept', async () => {
    const masked = await har(SECRET);
    expect(JSON.stringify(masked)).not.toContain('s3cret');
    expect(masked.entries[0]).toMatchObject({
      request: { url: 'http://h/in?page=2&access_token=REDACTED', cookies: [{ name: 'a' }, { name: 'b' }] },
      response: { cookies: [{ name: 'a', path: '/', httpOnly: true }], content: { text: 'fine' } },
    });
    expect((await har(SECRET, { keepSecrets: true })).entries[0].request.postData.text).toBe('{"password":"s3cret"}');
  });

  test.each([
    ['binary', Buffer.of(0, 255, 1, 254)],
    ['binary only at its end, and too large to hold', Buffer.concat([Buffer.alloc(5_000_000, 'a'), Buffer.of(255)])],
  ])('a body that is %s is base64', async (_, body) => {
    const { content } = (await har([get('/'), ok(zlib.gzipSync(body), 'Content-Encoding: gzip')])).entries[0].response;
    expect([content.encoding, content.size, Buffer.from(content.text, 'base64').equals(body)]).toEqual([
      'base64',
      body.length,
      true,
    ]);
  });

  test.each([
    ['Ocp-Apim-Subscription-Key: s3cret', ''],
    ['Link: <https://me:s3cret@h/?session_id=s3cret>', ''],
    ['Content-Type: application/x-www-form-urlencoded', 'a=1&user%5Bpassword%5D=s3cret&password1=s3cret'],
    [
      'Content-Type: multipart/form-data; boundary=b',
      '--b\r\nContent-Disposition: form-data; name="password"\r\n\r\ns3cret\r\n--b--',
    ],
    ['A: b', '{"SecretAccessKey":"s3cret","tokens":["s3cret",{"v":"s3cret"}],"url":"https://h/?key=s3cret"}'],
    ['A: b', '{"name":"Jos\xe9","password":"s3cret"}'],
  ])('masks the secret in %s %s', async (header, body) => {
    const { response } = (await har([get('/'), ok(Buffer.from(body, 'latin1'), header)])).entries[0];
    expect(JSON.stringify(response) + Buffer.from(response.content.text, response.content.encoding)).not.toContain(
      's3cret',
    );
  });

  test('masking leaves JSON valid, and its other fields alone', async () => {
    const { text } = (await har([get('/'), ok('{"password":123,"author":"keyboard","list":[1,{"a":null}]}')]))
      .entries[0].response.content;
    expect(JSON.parse(text)).toEqual({ password: 'REDACTED', author: 'keyboard', list: [1, { a: null }] });
  });

  test('failed and unfinished exchanges have numbers, and odd targets are valid URLs', async () => {
    const log = await har(
      [get('/a|b[0]?q={\xff}') + get('/never'), 'HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf'],
      {},
      {},
      { reason: 'server-reset' },
    );
    expect(log).toMatchObject({
      pages: [],
      entries: [{ response: { content: { comment: 'the body is incomplete' } } }, { time: 0, response: { status: 0 } }],
    });
    expect((await har(['not HTTP'])).entries).toEqual([]);
  });

  test('timings come from the recording', async () => {
    const connection = await connectionOf([get('/'), ok('abcd')]);
    const chunks = [
      ['output', 1000, get('/')],
      ['input', 1300, ok('abcd').slice(0, -2)],
      ['input', 1350, 'cd'],
    ];
    const timed = {
      ...connection,
      chunks: () => chunks.map(([kind, time, text]) => ({ kind, time: new Date(time), data: Buffer.from(text) })),
    };
    const [entry] = JSON.parse(await bytesOf(toHar([timed]))).log.entries;
    expect(entry).toMatchObject({
      startedDateTime: '1970-01-01T00:00:01.000Z',
      time: 350,
      timings: { send: 0, wait: 300, receive: 50 },
    });
  });
});

test.each([
  ['client-end', [0x02, 0x12, 0x10, 0x18, 0x10, 0x18, 0x10, 0x11, 0x10, 0x11, 0x10]],
  ['server-reset', [0x02, 0x12, 0x10, 0x18, 0x10, 0x18, 0x10, 0x14]],
])('pcapng: a connection that ended with %s has the right flags', async (reason, flags) => {
  const file = await bytesOf(toPcapng([await connectionOf(['ask', 'answer'], {}, { reason })]));
  const packets = [];
  for (let at = 0; at < file.length; at += file.readUInt32LE(at + 4)) {
    if (file.readUInt32LE(at) === 6) packets.push(file.subarray(at + 48, at + 28 + file.readUInt32LE(at + 20)));
  }
  expect(packets.map((tcp) => tcp[13])).toEqual(flags);
  expect(packets.map((tcp) => tcp.subarray((tcp[12] >> 4) * 4)).join('')).toBe('askanswer');
});
