import fs from 'node:fs';
import { expect, test } from 'vitest';
import { output, ROOT } from '../support/cli.js';
import { tempDir } from '../support/trees.js';

const { exports } = JSON.parse(fs.readFileSync(`${ROOT}package.json`, 'utf8'));
const ENTRIES = Object.keys(exports)
  .filter((name) => name !== './package.json')
  .map((name) => `ebfs${name.slice(1)}`);

/** A repository with the files that git knows of in the working tree, as they are now. */
async function freshCheckout() {
  const dir = tempDir();
  const listed = await output('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: ROOT });
  for (const name of listed.split('\0').filter((it) => it && fs.existsSync(ROOT + it))) {
    fs.cpSync(ROOT + name, `${dir}/${name}`);
  }
  await output(
    'sh',
    ['-c', 'git init -q . && git add . && git -c user.name=test -c user.email=test@ebfs.test commit -qm test'],
    { cwd: dir },
  );
  return dir;
}

test('npm start in a fresh checkout installs, builds and runs', async () => {
  const cwd = await freshCheckout();
  expect(await output('npm', ['start'], { cwd })).toContain('"elderberry"');
  expect(await output('npm', ['start', '--silent', '--', 'glob', 'R*.md'], { cwd })).toBe('README.md\n');
  expect(await output('git', ['status', '--short'], { cwd })).toBe('');
});

test.each([
  [
    'npm pack',
    async (dir) => `${dir}/${(await output('npm', ['pack', '--silent'], { cwd: dir })).trim().split('\n').at(-1)}`,
  ],
  ['a git URL', (dir) => `git+file://${dir}`],
])('the package installs from %s, and runs, imports, requires and type-checks', async (_, source) => {
  const cwd = tempDir();
  fs.writeFileSync(`${cwd}/package.json`, '{ "type": "module" }');
  await output('npm', ['install', await source(await freshCheckout())], { cwd });
  expect(await output(`${cwd}/node_modules/.bin/ebfs`, ['demo'], { cwd })).toContain('"elderberry"');
  const use = `for (const name of ${JSON.stringify(ENTRIES)}) if (!Object.keys(require(name)).length) throw new Error(name);
    const { findSync, mapFS } = require('ebfs'); console.log(findSync(mapFS({ a: '' }), '{a,b}').join());`;
  expect(await output(process.execPath, ['--input-type=commonjs', '-e', use], { cwd })).toBe('a\n');
  fs.writeFileSync(`${cwd}/use.ts`, ENTRIES.map((name, i) => `export * as m${i} from '${name}';\n`).join(''));
  await output(
    `${ROOT}node_modules/.bin/tsc`,
    ['--noEmit', '--strict', '--module', 'nodenext', '--types', 'node', 'use.ts'],
    { cwd },
  );
});
