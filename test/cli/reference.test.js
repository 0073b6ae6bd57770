import fs from 'node:fs';
import { expect, test } from 'vitest';
import { commandReference, PAGE } from '../../scripts/command-reference.js';
import { COMMANDS } from '../../src/cli/table.js';

test('the reference of commands and flags is current', async () => {
  expect(fs.readFileSync(PAGE, 'utf8'), 'run `npm run docs:commands`').toBe(await commandReference(COMMANDS));
});
