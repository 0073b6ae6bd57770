import { existsSync, statfsSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { defineConfig } from 'vitest/config';
import { at, ENTRIES } from './scripts/build/project.js';

/** Tests import the package by its public names, and get the source. */
const alias = Object.entries(ENTRIES).map(([name, file]) => ({
  find: new RegExp(`^${name}$`),
  replacement: at('src', 'entries', `${file}.ts`),
}));

// Node parses that file at every start, which can take longer than the program does. Only npm needs it here.
if (process.env.NODE_EXTRA_CA_CERTS) process.env.npm_config_cafile ??= process.env.NODE_EXTRA_CA_CERTS;
delete process.env.NODE_EXTRA_CA_CERTS;

/** The tests make and remove a great many files. On Linux that is quicker in memory, if there is room. */
function scratchDir() {
  if (process.env.TMPDIR || !existsSync('/dev/shm')) return tmpdir();
  const { bavail, bsize } = statfsSync('/dev/shm');
  return bavail * bsize > 2 ** 31 ? '/dev/shm' : tmpdir();
}

const unit = {
  exclude: ['test/interop/**', 'test/install/**'],
  // The source is loaded once for each worker, so a test must undo what it changes in its process.
  isolate: false,
  // One more than there are cores, since tests also wait.
  maxWorkers: availableParallelism() + 1,
  execArgv: ['--min-semi-space-size=32', '--max-semi-space-size=64', '--single-threaded-gc'],
  env: { TMPDIR: scratchDir() },
};

const project = (name, include, testTimeout, more) => ({
  resolve: { alias },
  test: {
    name,
    include: [include],
    setupFiles: ['test/support/setup.js'],
    tags: [
      {
        name: 'long',
        description: 'Load, kills, long random runs, many runs of whole programs, and compiling the docs',
      },
    ],
    testTimeout,
    hookTimeout: testTimeout,
    ...more,
  },
});

export default defineConfig({
  test: {
    projects: [
      project('unit', 'test/**/*.test.js', 60_000, unit),
      project('interop', 'test/interop/*.test.js', 180_000, { env: { REAL_STARTS: '1' } }),
      project('install', 'test/install/*.test.js', 900_000),
    ],
  },
});
