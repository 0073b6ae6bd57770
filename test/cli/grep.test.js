import { gzipSync } from 'node:zlib';
import { dirFS } from 'ebfs';
import { createRecorder } from 'ebfs/capture';
import { expect, test } from 'vitest';
import { frame, get, OPENING, ok, record } from '../support/captures.js';
import { shell } from '../support/cli.js';
import { onDisk } from '../support/trees.js';

const GZIP = 'Content-Encoding: gzip';
const UPGRADE = ['Connection: Upgrade', 'Upgrade: websocket'];
const SWITCHED = `HTTP/1.1 101 Switching Protocols\r\n${UPGRADE.join('\r\n')}\r\n\r\n`;
const LONG = gzipSync(`first\n${'hay\n'.repeat(1000)}needle\n`);

/** Records one connection for each script, and gives a function that runs `grep --decode` on them. */
async function decoding(...scripts) {
  const { cwd, ebfs } = shell();
  await record(dirFS(`${cwd}/captures`), scripts);
  return (...args) => ebfs('grep', '--decode', ...args);
}

test.each([
  ['\\bétat', ['état']],
  ['[[:upper:]]', ['École']],
  ['\\<cat\\>', ['a cat']],
])('grep %s knows the letters of Unicode', async (pattern, lines) => {
  const { ebfs } = shell(onDisk({ f: 'détat\nétat\nÉcole\na cat\ncats\n' }));
  expect((await ebfs('grep', pattern, 'f')).lines).toEqual(lines);
});

test('text past maxDecoded gets a note and exit 2, and is found once the limit is raised', async () => {
  const grep = await decoding([get('/a'), ok(LONG, GZIP)]);
  const stderr = expect.stringMatching(/^ebfs: captures\/conn-000000 .*\(GET \/a\) response body.*maxDecoded=N\n$/);
  expect(await grep('needle', '--limit', 'maxDecoded=100')).toMatchObject({ code: 2, stdout: '', stderr });
  expect(await grep('first', '--limit', 'maxDecoded=100')).toMatchObject({ code: 2, lines: { length: 1 }, stderr });
  expect(await grep('needle', '--limit', 'maxDecoded=1M')).toMatchObject({ code: 0, stderr: '' });
  expect(await grep('absent')).toMatchObject({ code: 1, stderr: '' });
});

const hugeFrame = () => `\x82\x7f\0\0\0\0\x01\0\0\x06${'h'.repeat(2 ** 24)}needle`;

test.each([
  ['as far as it is intact', () => [get('/'), ok(LONG.subarray(0, -16), GZIP)]],
  ['coding is not known', () => [get('/'), ok('?', 'Content-Encoding: compress')]],
  ['cannot be inflated', () => [get('/', ...UPGRADE), SWITCHED + frame(0xc1, [0xff, 0xff]).toString('latin1')]],
  ['are kept', () => [get('/', ...UPGRADE), SWITCHED + hugeFrame()]],
  ['outside any exchange', () => ['\0junk', ok(LONG, GZIP)]],
])('"no match" is not claimed where the note says: %s', async (note, script) => {
  const grep = await decoding(script());
  expect(await grep('needle')).toMatchObject({ code: 2, stderr: expect.stringContaining(note) });
});

test('"no match" is not claimed of a truncated recording', async () => {
  const { cwd, ebfs } = shell();
  const recorder = await createRecorder(dirFS(`${cwd}/captures`), { maxBytes: 2000 });
  const recording = recorder.open(OPENING);
  recording.write('output', Buffer.from(`${'hay\n'.repeat(1000)}needle`));
  await recording.close({ reason: 'client-end' });
  await recorder.close();
  expect(await ebfs('grep', '--decode', 'needle')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('truncated'),
  });
});

test('an answer to what was no request is searched, and -x leaves out a connection', async () => {
  const grep = await decoding(['\0junk', ok('needle')], [get('/'), ok('needle')]);
  expect((await grep('needle', '-x', 'conn-000001')).lines).toEqual(['captures/conn-000000: server bytes:needle']);
});

test.each([
  ['\x93price\x94 \x805', '“price” €5'],
  ['\x805', '€5'],
])('a windows-1252 body is searched as its text: %#', async (sent, text) => {
  const body = ok(Buffer.from(sent, 'latin1'), 'Content-Type: text/plain; charset=windows-1252');
  const grep = await decoding([get('/caf\xc3\xa9'), body]);
  expect((await grep(text)).lines).toEqual([`captures/conn-000000: exchange 0 (GET /café) response body:${text}`]);
});
