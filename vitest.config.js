import { defineConfig } from 'vitest/config';
import { at, ENTRIES } from './bin/build/project.js';

/** Tests import the package by its public names, and get the source. */
const alias = Object.entries(ENTRIES).map(([name, file]) => ({
  find: new RegExp(`^${name}$`),
  replacement: at('src', `${file}.ts`),
}));

// Node parses that file at every start, which can take longer than the program does. Only npm needs it here.
if (process.env.NODE_EXTRA_CA_CERTS) process.env.npm_config_cafile ??= process.env.NODE_EXTRA_CA_CERTS;
delete process.env.NODE_EXTRA_CA_CERTS;

const project = (name, include, testTimeout, more) => ({
  resolve: { alias },
  test: { name, include: [include], testTimeout, hookTimeout: testTimeout, ...more },
});

export default defineConfig({
  test: {
    projects: [
      project('unit', 'test/**/*.test.js', 60_000, {
        exclude: ['test/interop/**', 'test/install/**'],
        isolate: false,
        maxWorkers: 3,
      }),
      project('interop', 'test/interop/*.test.js', 180_000),
      project('install', 'test/install/*.test.js', 900_000),
    ],
  },
});
