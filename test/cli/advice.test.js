// The library's messages name its options, and the command line has them name its flags.
import fs from 'node:fs';
import { dirFS } from 'ebfs';
import { startHttpProxy } from 'ebfs/proxy';
import { expect, test } from 'vitest';
import { get, ok, record } from '../support/captures.js';
import { shell } from '../support/cli.js';

test.each([
  ['http -i :0 --via nonsense', 'For --via use direct'],
  ['http -i :0 --intercept --ca-cert ca.pem', '--ca-cert and --ca-key go together'],
  ['http -i :0 --intercept --upstream-ca nope.pem', 'cannot read nope.pem, which --upstream-ca names'],
  ['proxy -d unix:server.sock', 'Name one, as in -i :8080'],
  ['query -a mem:berries', 'Start one with -a mem:berries'],
])('ebfs %s advises a flag', async (command, advice) => {
  expect((await shell().ebfs(...command.split(' '))).stderr).toContain(advice);
});

test('a note in a transcript advises a flag', async () => {
  const { cwd, ebfs } = shell();
  fs.mkdirSync(`${cwd}/captures`);
  await record(dirFS(`${cwd}/captures`), [[get('/a'), ok('berry\n'.repeat(20_000))]]);
  expect((await ebfs('show', '0')).stdout).toContain('not shown: use --full]');
});

test('the library advises an option, also beside the command line', async () => {
  await shell().ebfs('ls');
  await expect(startHttpProxy({ via: 'nonsense' })).rejects.toThrow('For `via` use direct');
});
