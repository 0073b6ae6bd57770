/** @module-tag long */
import { dirFS, walk } from 'ebfs';
import { traceFS } from 'ebfs/fstest';
import { expect, test } from 'vitest';
import { makeCapture } from '../bench/inputs.js';
import { crowd, kills } from '../bench/scenarios.js';
import { collect, tempDir } from './support/trees.js';

test('a walk makes one call for each directory, however many there are', async () => {
  for (const count of [20, 200]) {
    const fsys = traceFS(dirFS(makeCapture(`${tempDir()}/capture`, count, true)));
    expect([(await collect(walk(fsys))).length, fsys.calls.length]).toEqual([20 * count + 1, count + 2]);
  }
});

test.runIf(process.platform === 'linux')(
  'a crowd, then many short connections: what is kept matches, and no descriptor leaks',
  async () => {
    expect(await crowd(`${tempDir()}/crowd`, { atOnce: 200, short: 1000, keep: 50 })).toMatchObject({
      kept: 50,
      directories: 50,
    });
  },
);

test('after kill -9 the archive opens, and each direction is a prefix of what was sent', async () => {
  expect((await kills(`${tempDir()}/kills`, 4)).checked).toBeGreaterThan(0);
});
