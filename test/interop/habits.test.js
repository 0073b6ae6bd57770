// The flags that ebfs shares with other programs, against those programs.
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { launch, output, shell } from '../support/cli.js';
import { eventually } from '../support/net.js';
import { onDisk, tempDir } from '../support/trees.js';

const NAMES = ['t/a/b/x.js', 't/a/b/y.ts', 't/a/c/z.js', 't/a-z/m.js', 't/a-z/n.md', 't/a-z/o.js', 't/p.js'];
const FILES = Object.fromEntries(
  NAMES.map((name, i) => [name, { data: 'x'.repeat((i * 5) % 3), modTime: new Date(Date.UTC(2020, 0, (i * 3) % 5)) }]),
);
const env = { LC_ALL: 'C' };

test.each([
  '-R t',
  '-1Rr t',
  '-t t/a-z',
  '-tr t/a-z',
  '-S t/a-z',
  '-Sr t/a-z',
  `-t ${NAMES.join(' ')}`,
  '-r t/a t/a-z',
])('ls %s', async (line) => {
  const { cwd, ebfs } = shell(onDisk(FILES));
  expect((await ebfs('ls', ...line.split(' '))).stdout).toBe(await output('ls', line.split(' '), { cwd, env }));
});

test.each(['t -type f -name *.js -print0', 't -mindepth 1 -maxdepth 2 -type d', 't -iname A*'])(
  'find %s',
  async (line) => {
    const { cwd, ebfs } = shell(onDisk(FILES));
    const paths = (text) => text.split(line.includes('-print0') ? '\0' : '\n').sort();
    const expected = await output('find', line.split(' '), { cwd, env });
    expect(paths((await ebfs('walk', ...line.split(' '))).stdout)).toEqual(paths(expected));
  },
);

test.each(['-d t', '-I b|*.md t', '-d -L 1 t'])('tree %s', async (line) => {
  const { cwd, ebfs } = shell(onDisk(FILES));
  const drawing = (text) => text.replaceAll('\u00a0', ' ').split('\n\n')[0];
  const expected = await output('tree', ['--charset=utf-8', ...line.split(' ')], { cwd, env });
  expect(drawing((await ebfs('tree', ...line.split(' '))).stdout)).toBe(drawing(expected));
});

test.each(['-s', '-d1', '-d2'])('du %s has the same rows', async (flag) => {
  const { cwd, ebfs } = shell(onDisk(FILES));
  const paths = (text) => text.match(/\S+$/gm).sort();
  expect(paths((await ebfs('du', flag, 't')).stdout)).toEqual(paths(await output('du', [flag, 't'], { cwd })));
});

/** Types `line` and a Tab into a shell on a terminal, and gives the arguments that `ebfs` then gets. */
async function typed(command, setup, line, cwd) {
  const home = tempDir();
  const env = { HOME: home, TERM: 'vt100', XDG_CONFIG_HOME: home, XDG_DATA_HOME: home };
  fs.writeFileSync(`${home}/setup`, `${setup}\necho set''up\n`);
  const running = launch('script', ['-qec', command, '/dev/null'], { cwd, env, input: null });
  running.child.stdin.write(`source ${home}/setup\n`);
  await eventually(() => expect(running.stdout).toContain('setup\r'));
  running.child.stdin.write(`${line}\t\n`);
  const got = await eventually(() => /GOT (.*) END/.exec(running.stdout)[1]);
  running.child.stdin.end('exit\n');
  await running.exited;
  return got;
}

describe.each([
  ['bash', 'bash --norc', 'ebfs() { echo GOT "$*" END; }'],
  ['zsh', 'zsh -f', 'autoload compinit; compinit -uD; ebfs() { echo GOT "$*" END; }'],
  ['fish', 'fish --no-config', 'function ebfs; echo GOT "$argv" END; end'],
])('%s completes', (name, command, setup) => {
  test.each([
    ['requ', 'requests'],
    ['--vers', '--version'],
    ['grep --line-r', 'grep --line-regexp'],
    ['du --by e', 'du --by ext'],
    ['grep --color=al', 'grep --color=always'],
    ['grep --color al', 'grep --color al'],
    ['cat -C bu', 'cat -C bug.zip'],
    ['ls -l bu', 'ls -l bug.zip'],
    ['grep -m bu', 'grep -m bu'],
    ['completion z', 'completion zsh'],
    ['help expo', 'help export'],
  ])('%s', async (line, expected) => {
    const { cwd, ebfs } = shell(onDisk({ 'bug.zip': '' }));
    const { stdout: script } = await ebfs('completion', name);
    expect(await typed(command, `${setup}\n${script}`, `ebfs ${line}`, cwd)).toBe(expected);
  });
});
