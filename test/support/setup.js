import { expect } from 'vitest';

// Vitest would compare two buffers as objects, with a key for each byte.
expect.addEqualityTesters([(a, b) => (Buffer.isBuffer(a) && Buffer.isBuffer(b) ? a.equals(b) : undefined)]);

const { EXPORT_COVERAGE } = process.env;
if (EXPORT_COVERAGE) {
  // This file runs before each file of tests, and those share their processes.
  globalThis.watchingExports ??= import('./export-coverage.js').then((it) => it.watchExports(EXPORT_COVERAGE));
  await globalThis.watchingExports;
}
