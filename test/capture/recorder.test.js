import fs from 'node:fs';
import { dirFS, findSync, readFileSync, removeAllSync, writeFileSync } from 'ebfs';
import { createRecorder, follow, openArchive, prune } from 'ebfs/capture';
import { faultFS } from 'ebfs/fstest';
import { memFS } from 'ebfs/memfs';
import { describe, expect, test } from 'vitest';
import { OPENING, record } from '../support/captures.js';
import { bytesOf, closing, collect, snapshot, tempDir } from '../support/trees.js';

const say = (recording, direction, text) => recording.write(direction, Buffer.from(text));
const uidsOf = async (fsys) => (await collect(openArchive(fsys).connections())).map(({ uid }) => uid);

describe.each([
  ['on disk', () => dirFS(tempDir())],
  ['in memory', () => memFS()],
])('%s', (_, make) => {
  test('writes format 1', async () => {
    const fsys = make();
    const recording = closing(await createRecorder(fsys)).open(OPENING);
    for (const [direction, text] of [
      ['output', 'a'],
      ['output', 'b'],
      ['input', 'c'],
    ])
      say(recording, direction, text);
    recording.disconnect('client');
    say(recording, 'input', 'late');
    recording.disconnect('server');
    expect(await recording.close({ reason: 'client-end' })).toMatchObject({
      uid: 0,
      segments: 4,
      bytes: 7,
      truncated: false,
    });

    const [, log, ...segments] = await snapshot(fsys);
    expect(segments).toEqual([
      ['conn-000000/seg-000000.output', 'ab'],
      ['conn-000000/seg-000001.input', 'c'],
      ['conn-000000/seg-000002.client-disconnect', ''],
      ['conn-000000/seg-000003.input', 'late'],
    ]);
    const events = log[1]
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(events[0]).toMatchObject({ event: 'open', format: 1, ...OPENING, recorder: { pid: process.pid } });
    expect(events.filter(({ event }) => event === 'segment').map(({ number }) => number)).toEqual([0, 1, 2, 3]);
    expect(events.at(-1)).toMatchObject({ event: 'close', segments: 4, bytes: 7, reason: 'client-end' });
    for (const { time } of events) expect(time).toMatch(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/);
    expect([
      fsys.statSync('conn-000000').mode & 0o777,
      fsys.statSync(log[0]).mode,
      fsys.statSync(segments[0][0]).mode,
    ]).toEqual([0o700, 0o600, 0o600]);
  });

  test('an open connection can be read, and closing the recorder closes it', async () => {
    const fsys = make();
    const recorder = await createRecorder(fsys);
    say(recorder.open(OPENING), 'output', 'hello');
    await recorder.flush();
    expect(await openArchive(fsys).connection(0)).toMatchObject({ status: 'open', segmentCount: 1, bytes: 5 });
    await recorder.close();
    expect(await openArchive(fsys).connection(0)).toMatchObject({ status: 'closed', reason: 'shutdown' });
  });

  test('recorders that share an archive continue after the highest number and never collide', async () => {
    const fsys = make();
    fsys.mkdirSync('conn-999998');
    const recorders = await Promise.all([0, 1, 2].map(() => createRecorder(fsys)));
    for (let i = 0; i < 60; i++) say(recorders[i % 3].open(OPENING), 'output', `${i}`);
    await Promise.all(recorders.map((recorder) => recorder.close()));
    const connections = await collect(openArchive(fsys).connections());
    const texts = await Promise.all(connections.map((connection) => bytesOf(connection.stream('output'))));
    expect(texts.map(Number).sort((a, b) => a - b)).toEqual([...Array(60).keys()]);
    expect(connections.slice(0, 2).map(({ path }) => path)).toEqual(['conn-999999', 'conn-1000000']);
  });

  test("keep removes only the oldest finished connections, and nobody else's files", async () => {
    const fsys = await record(make(), [['old'], ['old']]);
    for (const name of ['conn-000000/notes.txt', 'README']) writeFileSync(fsys, name, 'mine');
    const recorder = closing(await createRecorder(fsys, { keep: 3 }));
    await recorder.open(OPENING).uid;
    for (let i = 0; i < 4; i++) await recorder.open(OPENING).close();
    await recorder.flush();
    expect(await uidsOf(fsys)).toEqual([2, 5, 6]);
    expect(findSync(fsys, ['README', 'conn-00000[01]/*'])).toEqual(['README', 'conn-000000/notes.txt']);
  });

  test('maxBytes makes room, and truncates a connection that alone is too large', async () => {
    const [fsys, warnings] = [make(), []];
    const recorder = closing(
      await createRecorder(fsys, { maxBytes: 100_000, onWarning: (text) => warnings.push(text) }),
    );
    for (const size of [40_000, 40_000, 40_000]) {
      const recording = recorder.open(OPENING);
      say(recording, 'output', 'x'.repeat(size));
      await recording.close();
    }
    await recorder.flush();
    expect(await uidsOf(fsys)).toEqual([1, 2]);
    const recording = recorder.open(OPENING);
    for (const direction of ['output', 'input']) say(recording, direction, 'x'.repeat(150_000));
    await recorder.close();
    const connections = await collect(openArchive(fsys).connections());
    expect(connections).toMatchObject([{ uid: 3, truncated: true, segmentCount: 1 }]);
    expect(connections[0].bytes).toBeLessThanOrEqual(100_000);
    expect([warnings.length, recorder.failed]).toEqual([1, false]);
  });

  test('an open connection that has filled the archive leaves room for others', async () => {
    const recorder = closing(await createRecorder(make(), { maxBytes: 1_000_000 }));
    say(recorder.open(OPENING), 'output', 'x'.repeat(2_000_000));
    const other = recorder.open(OPENING);
    say(other, 'output', 'hello');
    expect(await other.close()).toMatchObject({ bytes: 5, truncated: false });
  });

  test('on a full disk, a prefix is kept and marked, with one warning', async () => {
    const [fsys, warnings] = [make(), []];
    const full = faultFS(fsys, { op: 'write', path: '*/seg-*', after: 1, error: 'ENOSPC' });
    const recorder = await createRecorder(full, { onWarning: (text) => warnings.push(text) });
    for (const recording of [recorder.open(OPENING), recorder.open(OPENING)]) {
      for (const text of ['one', 'two', 'three']) {
        say(recording, 'output', text);
        await recorder.flush();
      }
    }
    await recorder.close();
    expect(await collect(openArchive(fsys).connections())).toMatchObject([
      { status: 'closed', truncated: true, bytes: 3 },
      { status: 'closed', truncated: true, bytes: 0 },
    ]);
    expect([recorder.failed, warnings]).toEqual([true, [expect.stringContaining('no space left')]]);
  });

  test('whichever call fails, closing ends and what is there is a prefix', async () => {
    for (let after = 1; after < 24; after++) {
      const fsys = make();
      const recorder = await createRecorder(faultFS(fsys, { after, error: 'ENOSPC' }));
      const recording = recorder.open(OPENING);
      for (const [direction, text] of [
        ['output', 'ab'],
        ['input', 'x'],
        ['output', 'cd'],
      ]) {
        say(recording, direction, text);
        await recorder.flush();
      }
      await recorder.close();
      expect(recorder.failed).toBe(true);
      for (const connection of await collect(openArchive(fsys).connections())) {
        expect('abcd'.startsWith(await bytesOf(connection.stream('output')))).toBe(true);
      }
    }
  });

  test('a passing shortage of descriptors loses nothing', async () => {
    const fsys = make();
    await record(faultFS(fsys, { op: 'append', nth: 3, error: 'EMFILE' }), [['a', 'b']]);
    expect(await openArchive(fsys).connection(0)).toMatchObject({ truncated: false, bytes: 2, segmentCount: 3 });
    expect(readFileSync(fsys, 'conn-000000/seg-000001.input', 'utf8')).toBe('b');
  });

  test('a sender is told to wait while much is unwritten', async () => {
    const recording = closing(await createRecorder(make())).open(OPENING);
    expect(recording.write('input', Buffer.alloc(5 * 2 ** 20))).toBe(false);
    await recording.drained();
    expect(say(recording, 'input', 'x')).toBe(true);
  });

  test('follow gives the past, then new bytes and new connections', async () => {
    const fsys = make();
    const recorder = closing(await createRecorder(fsys));
    const first = recorder.open(OPENING);
    say(first, 'output', 'past');
    await recorder.flush();
    const steps = {
      '0 past': () => say(first, 'output', 'more'),
      '0 more': () => say(first, 'input', 'answer'),
      '0 answer': () => first.close(),
      '0 close': () => say(recorder.open(OPENING), 'input', 'new'),
    };
    const seen = [];
    for await (const { type, connection, chunk } of follow(openArchive(fsys))) {
      if (type !== 'idle') steps[seen[seen.push(`${connection.uid} ${chunk?.data ?? type}`) - 1]]?.();
      if (seen.at(-1) === '1 new') break;
    }
    expect(seen).toEqual(['0 open', '0 past', '0 more', '0 answer', '0 close', '1 open', '1 new']);
  });

  test('prune goes by count, size and age, and spares what is open', async () => {
    const fsys = make();
    await closing(await createRecorder(fsys)).open(OPENING).uid;
    await record(fsys, [['aaaa'], ['bbbb'], ['cccc'], ['dddd']]);
    const removed = async (options) => (await prune(fsys, options)).map(({ uid }) => uid);
    expect(await removed({ keep: 0, dryRun: true })).toEqual([1, 2, 3, 4]);
    expect([
      await removed({ keep: 4 }),
      await removed({ maxBytes: 8 }),
      await removed({ before: new Date(0) }),
    ]).toEqual([[1], [2], []]);
    expect([await removed({ before: new Date(Date.now() + 1000) }), await uidsOf(fsys)]).toEqual([[3, 4], [0]]);
  });
});

test('recording goes on after the archive was removed', async () => {
  const root = `${tempDir()}/captures`;
  const recorder = closing(await createRecorder(dirFS(root)));
  await recorder.open(OPENING).close();
  removeAllSync(dirFS(`${root}/..`), 'captures');
  await recorder.open(OPENING).close();
  expect([fs.readdirSync(root).length, recorder.failed]).toEqual([1, false]);
});

describe('whatever a recording is given', () => {
  const fail = () => {
    throw new Error('no');
  };

  /** Records `a`, then does `misuse`, then records `b`. Gives the connection, its events, and the totals. */
  async function misused(misuse, { opening = OPENING, ending = { reason: 'client-end' }, options } = {}) {
    const fsys = memFS();
    const recording = closing(await createRecorder(fsys, options)).open(opening);
    say(recording, 'output', 'a');
    misuse(recording);
    say(recording, 'output', 'b');
    const totals = await recording.close(ending);
    const connection = await openArchive(fsys).connection(0);
    expect([connection.status, await connection.check()]).toEqual(['closed', undefined]);
    const sent = String(await bytesOf(connection.stream('output')));
    return { connection, totals, sent, events: await collect(connection.events()) };
  }

  test("a note cannot pass for the recorder's own events, and loses nothing", async () => {
    const names = ['open', 'segment', 'data', 'truncated', 'close'];
    const { connection, events } = await misused((recording) => {
      recording.note('x', { event: 'close', _event: 1, time: 'never', toJSON: () => ({ event: 'close' }) });
      for (const name of names) recording.note(name, { reason: 'mine' });
    });
    expect(connection).toMatchObject({ reason: 'client-end', truncated: false, bytes: 2 });
    expect(events.find(({ event }) => event === 'x')).toEqual({
      event: 'x',
      time: expect.stringMatching(/Z$/),
      __event: 'close',
      _event: 1,
      _time: 'never',
    });
    expect(events.filter(({ reason }) => reason === 'mine').map(({ event }) => event)).toEqual(
      names.map((it) => `_${it}`),
    );
  });

  test('a field that JSON refuses costs only itself', async () => {
    const shared = { n: 2n ** 70n };
    const cycle = { twice: [shared, shared] };
    cycle.self = cycle;
    const fields = { cycle, bad: { toJSON: fail }, huge: 'x'.repeat(2 ** 21), fine: 1 };
    Object.defineProperty(fields, 'getter', { enumerable: true, get: fail });
    const { events } = await misused((recording) => {
      recording.note('x', fields);
      recording.note(Symbol('y'), null);
      recording.note({ toString: fail }, new Proxy({}, { ownKeys: fail }));
    });
    const n = '1180591620717411303424';
    expect(events.filter(({ event }) => event !== 'data').slice(2, -1)).toMatchObject([
      {
        cycle: { twice: [{ n }, { n }], self: '[circular]' },
        bad: '[unreadable]',
        huge: '[2097154 characters left out]',
        fine: 1,
        getter: '[unreadable]',
      },
      { event: 'Symbol(y)' },
      { event: '[unreadable]' },
    ]);
  });

  test('the first and last events keep their own fields', async () => {
    const odd = { event: 'x', time: 'never', id: 1n };
    const { connection, totals, events } = await misused(() => {}, {
      opening: { ...OPENING, ...odd, format: 9, recorder: 'me' },
      ending: { ...odd, reason: 'error', error: 'why', segments: 9, bytes: 9, truncated: true },
    });
    expect(events[0]).toMatchObject({ event: 'open', format: 1, recorder: { pid: process.pid }, id: '1' });
    expect(connection).toMatchObject({
      ...OPENING,
      segmentCount: 1,
      bytes: 2,
      truncated: false,
      endTime: expect.any(Date),
    });
    expect(totals).toMatchObject({ reason: 'error', error: 'why', bytes: 2 });
    expect((await misused(() => {}, { opening: null, ending: null })).totals.reason).toBe('shutdown');
  });

  test.each([
    ['a string', ['output', 'é'], 'aéb'],
    ['an ArrayBuffer', ['output', Uint8Array.of(120).buffer], 'axb'],
    ['a view of wide elements', ['output', new Uint16Array([0, 0x7878]).subarray(1)], 'axxb'],
    ['nothing', ['output'], 'a'],
    ['an array', ['output', [1]], 'a'],
    ['no direction', ['/../../x', Buffer.from('x')], 'a'],
  ])('a write of %s is recorded, or else truncates', async (_, args, expected) => {
    const { connection, sent } = await misused((recording) => {
      recording.disconnect('nobody');
      recording.write(...args);
    });
    expect([sent, connection.segmentCount, connection.truncated]).toEqual([expected, 1, expected === 'a']);
  });

  test('a listener for warnings that throws does not reach the writer', async () => {
    const options = { maxBytes: 2000, onWarning: fail };
    const { connection } = await misused((recording) => say(recording, 'output', 'x'.repeat(3000)), { options });
    expect(connection.truncated).toBe(true);
  });
});
