import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const { exports } = JSON.parse(readFileSync(new URL('package.json', import.meta.url), 'utf8'));

/** Tests import the package by its public names, and get the source. */
const alias = Object.entries(exports).map(([name, built]) => ({
  find: new RegExp(`^ebfs${name.slice(1)}$`),
  replacement: fileURLToPath(new URL(built.replace(/dist(.*)\.js$/, 'src$1.ts'), import.meta.url)),
}));

const project = (name, include, testTimeout, exclude = []) => ({
  resolve: { alias },
  test: { name, include: [include], exclude, testTimeout, hookTimeout: testTimeout },
});

export default defineConfig({
  test: {
    projects: [
      project('unit', 'test/**/*.test.js', 60_000, ['test/interop/**', 'test/install/**']),
      project('interop', 'test/interop/*.test.js', 180_000),
      project('install', 'test/install/*.test.js', 900_000),
    ],
  },
});
