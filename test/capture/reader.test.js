import { mapFS, readFileSync, writeFileSync } from 'ebfs';
import { openArchive, prune } from 'ebfs/capture';
import { openOnlyFS, traceFS } from 'ebfs/fstest';
import { memFS } from 'ebfs/memfs';
import { expect, test } from 'vitest';
import { record } from '../support/captures.js';
import { bytesOf, collect, snapshot } from '../support/trees.js';

const LOG = 'conn-000000/events.jsonl';
const TURNS = Array.from({ length: 120 }, (_, i) => `turn ${i}`);

async function edited(change, turns = ['ask', 'answer']) {
  const fsys = await record(memFS(), [turns]);
  writeFileSync(fsys, LOG, change(readFileSync(fsys, LOG, 'utf8')));
  return fsys;
}
const unclosed = (log) => log.replace(/.*"close".*\n/, '');

async function reading(fsys) {
  const [connection] = await collect(openArchive(fsys).connections());
  const chunks = (await collect(connection.chunks())).map(({ kind, time, data }) => [kind, +time, String(data)]);
  return { ...JSON.parse(JSON.stringify(connection)), path: '', chunks };
}

test.each([
  ['CRLF', (log) => log.replaceAll('\n', '\r\n')],
  ['a byte-order mark', (log) => `\ufeff${log}`],
  ['blank lines', (log) => `\n\n${log.replaceAll('\n', '\n \n')}\n\n`],
  ['no final newline', (log) => log.trim()],
  ['UTF-16', (log) => Buffer.from(`\ufeff${log}`, 'utf16le')],
  ['unknown events and fields', (log) => `${log.replaceAll('{"event"', '{"new":1,"event"')}{"event":"later"}\n`],
])('a log with %s reads like the original', async (_, change) => {
  for (const turns of [['ask', 'answer'], TURNS]) {
    const fsys = await record(memFS(), [turns]);
    const original = await reading(fsys);
    writeFileSync(fsys, LOG, change(readFileSync(fsys, LOG, 'utf8')));
    expect(await reading(fsys)).toEqual(original);
    expect(await reading(openOnlyFS(fsys))).toEqual(original);
  }
});

test('an archive as Finder zips it reads like the original', async () => {
  const fsys = await record(memFS(), [['ask', 'answer']]);
  const files = (await snapshot(fsys))
    .filter(([, text]) => text !== '/')
    .map(([path, text]) => [`captures/${path}`, text]);
  const zipped = mapFS({
    ...Object.fromEntries(files),
    '__MACOSX/captures/._conn-000000': '',
    '.DS_Store': '',
    'captures/conn-000000/.DS_Store': 'x',
  });
  expect(await reading(zipped)).toEqual(await reading(fsys));
  expect((await openArchive(zipped).connection(0)).bytes).toBe(9);
});

test.each([
  ['a torn last line', (log) => log.slice(0, log.indexOf('"segment"') + 4), undefined],
  ['a log of junk', () => '\0\0junk', expect.stringContaining('damaged')],
])('%s loses no bytes', async (_, change, damage) => {
  const connection = await openArchive(await edited(change)).connection(0);
  expect(connection).toMatchObject({ bytes: 9, segmentCount: 3, damage });
  expect(String(await bytesOf(connection.stream('input')))).toBe('answer');
});

test('without a close event it is open only while that very process runs', async () => {
  const status = async (change) =>
    (await openArchive(await edited((log) => change(unclosed(log)))).connection(0)).status;
  expect(await status((log) => log)).toBe('open');
  expect(await status((log) => log.replace(/"start":"[^"]*"/, '"start":"1"'))).toBe('interrupted');
});

test('prune spares what another machine may still be recording', async () => {
  const fsys = await edited((log) =>
    unclosed(log)
      .replace(/"host":"/, '"host":"other-')
      .replace(/"boot":"/, '"boot":"x'),
  );
  expect(await prune(fsys, { keep: 0 })).toEqual([]);
  fsys.chtimesSync(LOG, new Date(0), new Date(0));
  expect(await prune(fsys, { keep: 0 })).toMatchObject([{ uid: 0, status: 'interrupted' }]);
});

test('a higher format is refused by name, and the rest still read', async () => {
  const [fsys, errors] = [await record(await edited((log) => log.replace('"format":1', '"format":2')), [['next']]), []];
  expect(
    await collect(openArchive(fsys).connections({ onError: (error) => errors.push(error.message) })),
  ).toMatchObject([{ uid: 1 }]);
  expect(errors).toEqual([expect.stringMatching(/conn-000000.*format 2/)]);
});

test('a listing reads no segment, and one connection is found without a listing', async () => {
  const fsys = traceFS(await record(memFS(), [TURNS, ['b']]));
  expect((await collect(openArchive(fsys).connections())).map(({ segmentCount }) => segmentCount)).toEqual([121, 2]);
  expect([...new Set(fsys.calls.splice(0).map(({ path }) => path))].sort()).toEqual([
    '.',
    LOG,
    'conn-000001/events.jsonl',
  ]);
  await openArchive(fsys).connection(1);
  expect([...new Set(fsys.calls.map(({ path }) => path))]).toEqual(['conn-000001/events.jsonl']);
});

test('chunks are cut where the log notes a later arrival', async () => {
  const mark = '{"event":"data","time":"2030-01-01T00:00:00.000Z","number":1,"offset":2}\n';
  const { chunks } = await reading(await edited((log) => log.replace('{"event":"close"', `${mark}$&`)));
  expect(chunks.map(([, , text]) => text)).toEqual(['ask', 'an', 'swer', '']);
  expect(chunks[2][1]).toBe(Date.UTC(2030, 0));
});
