import { expect, test } from 'vitest';
import { COMMANDS } from '../../src/cli/table.js';
import { listedNames } from '../support/api.js';
import { shell } from '../support/cli.js';

test('every command has help with examples, and -h alone gives it', async () => {
  const { ebfs } = shell();
  const names = [...(await ebfs('--help')).stdout.matchAll(/^ {2}([a-z]+) {2,}/gm)].map((found) => found[1]);
  expect(names).toHaveLength(25);
  for (const name of names) {
    expect((await ebfs(name, '-h')).stdout).toMatch(new RegExp(`Examples:\\n.*ebfs ${name}`));
  }
});

test('--help and the help command give the same, also where -h is a flag', async () => {
  const { ebfs } = shell();
  const { stdout } = await ebfs('du', 'missing', '--help');
  expect(stdout).toContain('-h, --human-readable');
  expect((await ebfs('help', 'du')).stdout).toBe(stdout);
});

test('the top-level help groups the commands by task', async () => {
  const { stdout } = await shell().ebfs('--help');
  const groups = [...stdout.matchAll(/^(\S.*):\n((?: {2}.*\n)+)/gm)];
  const byTask = Object.fromEntries(groups.map(([, title, rows]) => [title, rows.match(/(?<=^ {2})\w+/gm)]));
  expect(byTask['Play recordings back']).toEqual(['mock', 'replay']);
  expect(byTask['Get started']).toEqual(['demo', 'completion', 'help']);
  for (const { name, task } of COMMANDS) expect(byTask[task]).toContain(name);
});

test('completion names the shells that it knows', async () => {
  const stderr = expect.stringContaining('bash, zsh, fish');
  expect(await shell().ebfs('completion', 'csh')).toMatchObject({ code: 2, stdout: '', stderr });
});

// test/interop/habits.test.js presses Tab in each shell.
test.each(['bash', 'zsh', 'fish'])(
  'the completion script for %s has every command, flag and fixed value',
  async (name) => {
    const { stdout } = await shell().ebfs('completion', name);
    const words = new Set(stdout.split(/[^\w-]+/).map((word) => word.replace(/^--/, '')));
    const listed = listedNames().flatMap(
      (line) => /^command (\w+)|^flag .*--([\w-]+)(?: (\w+))?/.exec(line)?.slice(1) ?? [],
    );
    const hidden = ['all', 'extended-regexp'];
    expect(listed.length).toBeGreaterThan(100);
    expect([...new Set(listed)].filter((word) => word && !words.has(word) && !hidden.includes(word))).toEqual([]);
  },
);
