import { mapFS, readFileSync, writeFileSync } from 'ebfs';
import { openArchive, prune } from 'ebfs/capture';
import { openOnlyFS, traceFS } from 'ebfs/fstest';
import { memFS } from 'ebfs/memfs';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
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

describe('damage in a log', () => {
  const before = (event, text) => (log) => log.replace(`{"event":"${event}"`, `${text}$&`);
  const TRUNCATED = '{"event":"truncated","time":"2030-01-01T00:00:00.000Z","reason":"no space"}\n';

  test.each([
    ['a close event that is cut', (log) => log.replace(/"bytes".*/, '')],
    ['words before the end', before('close', 'not JSON\n')],
    ['words after the end', (log) => `${log}not JSON\r\n`],
    ['JSON that is no event', before('segment', '{"event":7}\n')],
    ['a torn line with no truncated event behind it', before('segment', '{"event":"da\n')],
    ['words with a truncated event behind them', before('close', `not JSON\n${TRUNCATED}`)],
    ['megabytes of words', (log) => `${log}${'x'.repeat(3_000_000)}\n`],
  ])('%s is reported, and no byte is lost', async (_, change) => {
    for (const turns of [['ask', 'answer'], TURNS]) {
      const fsys = await edited(change, turns);
      for (const each of [fsys, openOnlyFS(fsys)]) {
        const connection = await openArchive(each).connection(0);
        expect(connection.damage).toMatch(/^conn-000000\/events.jsonl is damaged: line \d+ /);
        expect(connection.bytes).toBe(turns.join('').length);
      }
    }
  });

  test('a line in the middle of a long log is found by check, under its number', async () => {
    const fsys = await edited((log) => log.split('\n').with(59, 'null').join('\r\n'), TURNS);
    expect(await (await openArchive(fsys).connection(0)).check()).toContain('line 60 ');
  });

  test.each([
    ['a torn last line', (log) => log.slice(0, -20)],
    ['what failed writes leave', before('close', `{"event":"segm\n{"ev\n\n${TRUNCATED}`)],
    ['a failed write whose mark is torn too', (log) => `${unclosed(log)}{"event":"segm\n{"event":"trun`],
    ['an open event that was written again', before('open', '{"event":"open","ti\n')],
    ['a note that is too long to keep', before('close', `{"event":"x","a":"${'x'.repeat(3_000_000)}"}\n`)],
  ])('%s is none', async (_, change) => {
    for (const turns of [['ask', 'answer'], TURNS]) {
      expect(await (await openArchive(await edited(change, turns)).connection(0)).check()).toBeUndefined();
    }
  });

  test('prune keeps, and names, a connection whose recorder the damage hides', async () => {
    const fsys = await edited((log) => `?${unclosed(log)}`);
    const errors = [];
    expect(await prune(fsys, { keep: 0, onError: (error) => errors.push(error.message) })).toEqual([]);
    expect(errors).toEqual([expect.stringMatching(/damaged.*is kept/)]);
    fsys.chtimesSync(LOG, new Date(0), new Date(0));
    expect(await prune(fsys, { keep: 0 })).toMatchObject([{ uid: 0 }]);
  });
});

test.each([
  ['EPERM', 'open', 0],
  ['ESRCH', 'interrupted', 1],
])('a recorder that cannot be seen, and whose signal fails with %s, leaves it %s', async (code, status, pruned) => {
  // No system gives out this pid, so it looks like one that /proc hides.
  const fsys = await edited((log) => unclosed(log).replace(/"pid":\d+/, `"pid":${2 ** 30}`));
  const kill = vi.spyOn(process, 'kill').mockImplementation(() => {
    throw Object.assign(new Error(`kill ${code}`), { code });
  });
  onTestFinished(() => kill.mockRestore());
  expect((await openArchive(fsys).connection(0)).status).toBe(status);
  expect(await prune(fsys, { keep: 0 })).toHaveLength(pruned);
});
