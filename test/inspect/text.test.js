import fs from 'node:fs';
import { exchanges, toHar, transcript } from 'ebfs/inspect';
import { replay } from 'ebfs/proxy';
import { describe, expect, test } from 'vitest';
import { connectionOf, get, ok } from '../support/captures.js';
import { httpProxy, httpServer, request, tcpServer } from '../support/net.js';
import { bytesOf, collect, tempDir } from '../support/trees.js';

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
