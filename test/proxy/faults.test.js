/** @module-tag long */
import { expect, test } from 'vitest';
import { faults, MODES } from '../../bench/faults.js';
import { SEED, tempDir } from '../support/trees.js';

test.each(MODES)('%s: through random faults the proxy lives, and each direction is a prefix', async (mode) => {
  const { whole, reasons } = await faults(tempDir(), mode, 120, SEED);
  expect(whole).toBeGreaterThan(10);
  // How many of the resets arrive before their connection has ended otherwise depends on timing.
  expect(reasons['client-reset']).toBeGreaterThan(1);
});
