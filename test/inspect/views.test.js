import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { get, ok } from '../support/captures.js';
import { decode } from '../support/protocols.js';

const answered = (type, body, options, ...headers) =>
  decode([get('/'), ok(body, `Content-Type: ${type}`, ...headers)], options);

test('a form has a field a line, and JSON that is sent as one is still JSON', async () => {
  const FORM = 'application/x-www-form-urlencoded';
  expect((await answered(FORM, 'name=sloe+gin&note=caf%C3%A9%0A%1B&empty=')).shown).toContain(
    '< name=sloe gin\n< note=café\\n\\x1b\n< empty=\n',
  );
  expect((await answered(FORM, '{"a":"b=c&d"}')).shown).toContain('<   "a": "b=c&d"\n');
});

test('multipart goes by part, and no name of a file comes from the traffic', async () => {
  const form = new FormData();
  form.append('note', 'two\r\nlines');
  form.append('photo', new Blob([Buffer.of(0x89, 0, 255)], { type: 'image/png' }), '../../evil.sh');
  form.append('data', new Blob([`{"a":"${'x'.repeat(100_000)}"}`], { type: 'application/json' }));
  form.append('odd', new Blob([''], { type: 'a/../../b' }));
  const sent = new Response(form);
  const { shown, files } = await answered(sent.headers.get('content-type'), Buffer.from(await sent.arrayBuffer()));
  expect(shown).toMatch(/\[part 0, 10 bytes\].*< two\n< lines\n< \[part 1, 3 bytes\].*89 00 ff/s);
  const parts = Object.entries(await files(0)).filter(([name]) => name.includes('parts/'));
  expect(parts.map(([name, text]) => `${name} ${text.length}`)).toEqual(
    ['000000.txt 10', '000001.png 3', '000002.json 100008', '000003.bin 0'].map((it) => `response.parts/${it}`),
  );
});

test('a long event stream shows its start and its end, and each event is a file', async () => {
  const stream = gzipSync(
    `: hello\n\n${Array.from({ length: 100 }, (_, i) => `event: n\ndata: {"n":${i}}\n\n`).join('')}data: a\ndata: b\n\n`,
  );
  const { shown, files } = await answered('text/event-stream', stream, {}, 'Content-Encoding: gzip');
  expect(shown).toContain(
    '< data: {"n":8}\n<\n< [82 more events are not shown: use `full`]\n< event: n\n< data: {"n":91}\n',
  );
  expect(await files(0)).toMatchObject({
    'messages/000099.input.json': '{"n":99}',
    'messages/000100.input.txt': 'a\nb',
  });
  expect((await answered('text/event-stream', stream, { full: true }, 'Content-Encoding: gzip')).shown).toContain(
    '{"n":50}',
  );
});

test('text with a stray NUL is still text', async () => {
  const refs = `001e# service=git-upload-pack\n0000${'a'.repeat(40)} HEAD\0multi_ack thin-pack\n`;
  expect((await answered('application/x-git-upload-pack-advertisement', refs)).shown).toContain(
    ' HEAD\\x00multi_ack thin-pack\n',
  );
});
