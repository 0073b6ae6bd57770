// Bodies that the writers of HAR files keep in fields of their own, or in files.
import fs from 'node:fs';
import { brotliCompressSync } from 'node:zlib';
import { dirFS, openFS } from 'ebfs';
import { openArchive } from 'ebfs/capture';
import { exchanges, harFS, webSocketMessages } from 'ebfs/inspect';
import { startMock } from 'ebfs/proxy';
import { writeZip } from 'ebfs/zip';
import { expect, test } from 'vitest';
import { shell } from '../support/cli.js';
import { request } from '../support/net.js';
import { closing, collect, link, onDisk } from '../support/trees.js';

function harOf({ content = {}, request = {}, response = {}, ...rest }) {
  const entry = {
    startedDateTime: '2026-01-02T03:04:05Z',
    request: { method: 'POST', url: 'http://api.test/a', ...request },
    response: { status: 200, content: { mimeType: 'text/plain', ...content }, ...response },
    ...rest,
  };
  return JSON.stringify({ log: { entries: [entry] } });
}

async function bodiesIn(opening) {
  const fsys = closing(await opening);
  const [{ request, response }] = await collect(exchanges(await openArchive(fsys).connection(0)));
  return { sent: await request.text(), got: await response.text(), warnings: fsys.warnings };
}

const ATTACHED = {
  'har.har': harOf({ request: { postData: { text: '', _file: 'q.txt' } }, content: { size: -1, _file: 'a.txt' } }),
  'q.txt': 'which?',
  'a.txt': 'sloe',
};

test("Playwright's files are read beside the HAR, and with it in a zip", async () => {
  const dir = onDisk(ATTACHED);
  const { cwd, ebfs } = shell();
  const zip = `${cwd}/session.zip`;
  await writeZip(zip, dirFS(dir));
  for (const opening of [harFS(`${dir}/har.har`), openFS(`${dir}/har.har`), openFS(`${zip}/har.har`)])
    expect(await bodiesIn(opening)).toEqual({ sent: 'which?', got: 'sloe', warnings: [] });
  expect((await ebfs('show', '-a', zip)).stdout).toContain('sloe');
  expect((await ebfs('grep', '--decode', '-c', 'sloe', zip)).code).toBe(0);
  expect((await ebfs('ls', zip)).lines).toEqual(['a.txt', 'har.har', 'q.txt']);
  const mock = closing(await startMock({ archive: zip }));
  expect((await request(mock.address, '/a', { method: 'POST', body: 'which?' })).body).toBe('sloe');
  await expect(startMock({ archive: zip, recordMissing: true })).rejects.toThrow('nothing can be added');
});

test.each(['../outside', '$DIR/outside', 'link', 'missing', '.'])(
  'the file %s is not read, and a note says so',
  async (name) => {
    const dir = onDisk({ outside: 'private', 'in/link': link('../outside') });
    fs.writeFileSync(`${dir}/in/a.har`, harOf({ content: { _file: name.replace('$DIR', dir) } }));
    expect(await bodiesIn(harFS(`${dir}/in/a.har`))).toEqual({
      sent: '',
      got: '',
      warnings: [expect.stringContaining('not saved')],
    });
  },
);

const brotli = brotliCompressSync('sloe');
const CODED = { headers: [{ name: 'content-encoding', value: 'br' }] };
const inChunks = (encoding) =>
  JSON.stringify([brotli.subarray(0, 2), brotli.subarray(2)].map((it) => it.toString(encoding)));

test.each([
  ["Playwright's traces", { content: { _sha1: 'abc' } }, { got: 'sloe' }],
  ['HTTP Toolkit', { request: { _content: { text: btoa('which?'), encoding: 'base64' } } }, { sent: 'which?' }],
  ['Polly', { content: { text: inChunks('base64'), encoding: 'base64' }, response: CODED }, { got: 'sloe' }],
  ['older Polly', { content: { text: inChunks('hex'), _isBinary: true }, response: CODED }, { got: 'sloe' }],
  [
    "Chrome's event streams",
    {
      _eventSourceMessages: [
        { time: 1, eventName: 'message', data: 'a\nb' },
        { time: 2, eventName: 'ripe', eventId: '7', data: 'c' },
      ],
    },
    { got: 'data: a\ndata: b\n\nevent: ripe\nid: 7\ndata: c\n\n' },
  ],
])('so are the fields of %s', async (_, fields, bodies) => {
  const dir = onDisk({ 'a.har': harOf(fields), 'resources/abc': 'sloe' });
  expect(await bodiesIn(harFS(`${dir}/a.har`))).toMatchObject({ ...bodies, warnings: [] });
});

test("and a WebSocket's messages in a file", async () => {
  const har = harOf({ request: { url: 'ws://api.test/' }, response: { status: 101 }, content: { _file: 'm.jsonl' } });
  const dir = onDisk({
    'a.har': har,
    'm.jsonl': '{"type":"send","opcode":1,"data":"hi"}\n{"type":"receive","opcode":1,"data":"ho"}\n',
  });
  const connection = await openArchive(closing(await harFS(`${dir}/a.har`))).connection(0);
  expect((await collect(webSocketMessages(connection))).map(({ data }) => String(data))).toEqual(['hi', 'ho']);
});

test.each(['utf8', 'latin1'])('a file in %s gives the bytes of the charset that its type names', async (encoding) => {
  const dir = onDisk({ 'a.har': harOf({ content: { _file: 'a', mimeType: 'text/plain; charset=iso-8859-1' } }) });
  fs.writeFileSync(`${dir}/a`, 'café', encoding);
  expect((await bodiesIn(harFS(`${dir}/a.har`))).got).toBe('café');
});
