/** @module-tag long */
import fs from 'node:fs';
import { copyFS, dirFS } from 'ebfs';
import { createRecorder, follow, openArchive } from 'ebfs/capture';
import { openOnlyFS } from 'ebfs/fstest';
import { memFS } from 'ebfs/memfs';
import { describe, expect, test } from 'vitest';
import { get, OPENING, ok, record } from '../support/captures.js';
import { closing, collect, tempDir } from '../support/trees.js';

async function everything(fsys) {
  const all = [];
  for await (const connection of openArchive(fsys).connections()) {
    const chunks = (await collect(connection.chunks())).map((it) => ({ ...it, data: it.data.toString('latin1') }));
    const { uid, status, bytes } = connection;
    const events = await collect(connection.events());
    all.push({
      uid,
      status,
      bytes,
      damage: await connection.check(),
      segments: await connection.segments(),
      events,
      chunks,
    });
  }
  return all;
}

test('connections that are read ahead in batches read as they do one by one, damaged or not', async () => {
  const root = tempDir();
  const scripts = Array.from({ length: 600 }, (_, i) => [get(`/${i}`), ok('x'.repeat(i % 150 ? i : 200_000))]);
  await record(dirFS(root), scripts);
  fs.rmSync(`${root}/conn-000310/seg-000000.output`);
  fs.rmSync(`${root}/conn-000311/events.jsonl`);
  fs.appendFileSync(`${root}/conn-000312/seg-000001.input`, 'more');
  fs.writeFileSync(`${root}/conn-000313/seg-000007.input`, 'not in the log');
  const batched = await everything(dirFS(root));
  expect(batched).toEqual(await everything(openOnlyFS(dirFS(root))));
  const alone = await openArchive(dirFS(root)).connection(313);
  expect(batched[313].segments).toEqual(await alone.segments());
  expect(batched.filter(({ damage }) => damage).map(({ uid }) => uid)).toEqual([310, 311, 313]);
  expect(batched[599].chunks.map(({ data }) => data)).toEqual([...scripts[599], '']);
});

test('a copy of a connection that grows meanwhile has every segment that its log names', async () => {
  const root = tempDir();
  const dir = `${root}/conn-000000`;
  await record(dirFS(root), [[get('/'), ok('first')]]);
  const copy = memFS();
  let grown = false;
  function grow({ path }) {
    if (grown || !path.endsWith('events.jsonl')) return;
    grown = true;
    fs.appendFileSync(`${dir}/seg-000001.input`, ' and more');
    fs.writeFileSync(`${dir}/seg-000003.output`, 'late');
  }
  fs.utimesSync(`${dir}/events.jsonl`, new Date(), new Date());
  await copyFS(copy, dirFS(root), { onProgress: grow });
  expect(copy.readFileSync('conn-000000/seg-000001.input').toString()).toMatch(/first and more$/);
  expect(copy.readFileSync('conn-000000/seg-000003.output').toString()).toBe('late');
});

describe.each([
  ['watched', () => dirFS(tempDir())],
  ['polled', memFS],
])('following many silent connections that are %s', (_, make) => {
  test('sees each speak and close', async () => {
    const fsys = make();
    const recorder = closing(await createRecorder(fsys));
    const recordings = Array.from({ length: 60 }, () => recorder.open(OPENING));
    const [opened, heard] = [new Set(), []];
    for await (const { type, connection, chunk } of follow(openArchive(fsys))) {
      if (type === 'open' && opened.add(connection.uid).size === 60) {
        setTimeout(() => recordings[17].write('output', Buffer.from('at last')), 600);
      }
      if (type === 'chunk') setTimeout(() => recordings[40].close({ reason: 'client-end' }), 300);
      if (type === 'chunk' || type === 'close') heard.push([connection.uid, type, chunk?.data.toString()]);
      if (type === 'close') break;
    }
    expect(heard).toEqual([
      [17, 'chunk', 'at last'],
      [40, 'close', undefined],
    ]);
  });
});
