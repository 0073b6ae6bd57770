import fs from 'node:fs';
import { connectionFilter, exchanges, summarize, toHar, transcript } from 'ebfs/inspect';
import { memFS } from 'ebfs/memfs';
import { replay, startMock } from 'ebfs/proxy';
import { describe, expect, test } from 'vitest';
import { connectionOf, frame, get, ok, record } from '../support/captures.js';
import { converse, httpProxy, httpServer, request, tcpServer } from '../support/net.js';
import { bytesOf, closing, collect, tempDir } from '../support/trees.js';

const shown = async (connection) => String(await bytesOf(transcript(connection)));
const entriesOf = async (connection, options) => JSON.parse(await bytesOf(toHar([connection], options))).log.entries;

async function differences(turns, liveAnswer) {
  const port = await tcpServer((socket) => socket.end(liveAnswer, 'latin1'));
  return (await replay(await connectionOf(turns), { destination: `127.0.0.1:${port}` })).differences;
}

describe('windows-1252', () => {
  const TEXT = '“price” €5 café';
  const BYTES = Buffer.from('\x93price\x94 \x805 caf\xe9', 'latin1');

  test.each([
    'text/plain; charset=windows-1252',
    'application/xml; charset="ISO-8859-1"',
    'text/html; charset=us-ascii',
    'text/plain',
  ])('a body of %s is the same text everywhere', async (type) => {
    const turns = [get('/'), ok(BYTES, `Content-Type: ${type}`)];
    const connection = await connectionOf(turns);
    const [{ response }] = await collect(exchanges(connection));
    expect(await response.text()).toBe(TEXT);
    expect(await shown(connection)).toContain(`< ${TEXT}\n`);
    for (const keepSecrets of [false, true]) {
      expect((await entriesOf(connection, { keepSecrets }))[0].response.content.text).toBe(TEXT);
    }
    expect((await differences(turns, ok('€6', 'Content-Type: text/plain; charset=utf-8'))).at(-1)).toMatchObject({
      recorded: TEXT,
      received: '€6',
    });
  });

  test('a last byte that could begin a UTF-8 character is not taken for one', async () => {
    const turns = [get('/'), ok(Buffer.from('caf\xe9', 'latin1'), 'Content-Type: text/plain')];
    const [{ response }] = await collect(exchanges(await connectionOf(turns)));
    expect(await response.text()).toBe('café');
    expect(await differences(turns, ok('tea', 'Content-Type: text/plain'))).toMatchObject([{ recorded: 'café' }]);
  });

  test('a PAC file is served as UTF-8, and says so', async () => {
    const file = `${tempDir()}/proxy.pac`;
    fs.writeFileSync(file, BYTES);
    const port = await httpServer(({ url }, res) => {
      if (url === '/named') res.setHeader('Content-Type', 'application/x-ns-proxy-autoconfig; charset=iso-8859-1');
      res.end({ '/utf-8': TEXT, '/utf-16': Buffer.from(`\ufeff${TEXT}`, 'utf16le') }[url] ?? BYTES);
    });
    const urls = ['named', 'unnamed', 'utf-8', 'utf-16'].map((name) => `http://127.0.0.1:${port}/${name}`);
    for (const pac of [file, ...urls]) {
      expect(await request((await httpProxy({ pac })).address, '/pac')).toMatchObject({
        body: TEXT,
        headers: { 'content-type': 'application/x-ns-proxy-autoconfig; charset=utf-8' },
      });
    }
  });
});

describe.each(['utf8', 'latin1'])('header bytes in %s', (encoding) => {
  const sent = (text) => Buffer.from(text, encoding).toString('latin1');
  const TURNS = [
    sent(
      'POST /cafés?thé=à+b&token=voilàs3cret HTTP/1.1\r\nHost: bücher.test\r\nContent-Type: a/é\r\nContent-Length: 1\r\n\r\nx',
    ),
    sent('HTTP/1.1 302 Trouvé\r\nLocation: /é?key=às3cret\r\nContent-Type: b/é\r\nContent-Length: 0\r\n\r\n'),
  ];

  test('are text in HAR, and no part of a secret is left', async () => {
    const [entry] = await entriesOf(await connectionOf(TURNS));
    expect(entry).toMatchObject({
      request: {
        url: expect.stringContaining(encoding === 'utf8' ? '/caf%C3%A9s?' : '/caf%E9s?'),
        queryString: [
          { name: 'thé', value: 'à b' },
          { name: 'token', value: 'REDACTED' },
        ],
        postData: { mimeType: 'a/é' },
      },
      response: { statusText: 'Trouvé', redirectURL: '/é?key=REDACTED', content: { mimeType: 'b/é' } },
    });
    expect(JSON.stringify(entry)).not.toContain('s3cret');
  });

  test('are text in URLs, summaries and host filters', async () => {
    const connection = await connectionOf(TURNS);
    expect((await collect(exchanges(connection)))[0].url).toContain('http://bücher.test/cafés?thé');
    expect(await summarize(connection)).toContain('POST /cafés?thé');
    expect(await connectionFilter({ hosts: ['bücher.*'] })(connection)).toBe(true);
  });

  test('are text in the differences of a replay', async () => {
    const answer = (word) => sent(ok('', `X-É: ${word}`, `Set-Cookie: a=${word}; Path=/${word}`));
    expect(await differences([sent(get('/cafés')), answer('thé')], answer('maté'))).toEqual([
      { where: 'exchange 0 (GET /cafés): header x-é', recorded: 'thé', received: 'maté' },
      { where: 'exchange 0 (GET /cafés): header set-cookie', recorded: 'a=…; Path=/thé', received: 'a=…; Path=/maté' },
    ]);
  });

  test("are text without control characters in a mock's misses and log", async () => {
    const upgrade = get('/ws', 'Upgrade: websocket');
    const archive = await record(memFS(), [
      [sent(get('/café')), ok('')],
      [sent(`a${'é'.repeat(70)}`), 'yes'],
      [
        upgrade,
        'HTTP/1.1 101 OK\r\nUpgrade: websocket\r\n\r\n',
        frame(0x81, Buffer.from('é\x9b', encoding)).toString('latin1'),
      ],
    ]);
    const logs = [];
    const mock = closing(await startMock({ archive, onLog: (line) => logs.push(line) }));
    const ask = async (text) => Buffer.from(await converse(mock.address, text), 'latin1').toString();
    await ask(sent(get('/café')));
    const miss =
      'no recording of GET /cafés\\x9b2J. The nearest is GET /café (connection 0, exchange 0): the path is /cafés\\x9b2J and was /café';
    expect(await ask(sent(get('/cafés\x9b2J')))).toContain(miss);
    expect(logs).toEqual(['GET /café 200  from connection 0', miss]);
    expect(await ask(sent('thé\x9b\x7f\n'))).toMatch(/send "thé\\x9b\\x7f\\n" here.* has "aé+"\r\n$/);
    expect(await ask(upgrade + frame(0x81, 'other').toString('latin1'))).toContain('has "é\\x9b"');
  });
});
