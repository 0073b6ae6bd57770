import fs from 'node:fs';
import { expect, test } from 'vitest';
import { ENTRIES as FILES } from '../../scripts/build/project.js';
import { freshCheckout } from '../support/checkout.js';
import { output, ROOT } from '../support/cli.js';
import { tempDir } from '../support/trees.js';

const ENTRIES = Object.keys(FILES);

test('npm start in a fresh checkout installs, builds and runs', async () => {
  const cwd = await freshCheckout();
  expect(await output('npm', ['start'], { cwd })).toContain('"elderberry"');
  expect(await output('npm', ['start', '--silent', '--', 'glob', 'R*.md'], { cwd })).toBe('README.md\n');
  expect(await output('git', ['status', '--short'], { cwd })).toBe('');
});

test('npm start on a simulated Windows, with spaces in the paths of Node and of the checkout', async () => {
  const dir = tempDir();
  const programs = `${dir}/Program Files (x86)/nodejs`;
  const cwd = `${dir}/Ann & Bo's projects`;
  fs.cpSync(process.execPath, `${programs}/node`);
  fs.cpSync(await freshCheckout(), cwd, { recursive: true });
  // Only our scripts see Windows, since the compiler and the bundler must still find the binaries of this host.
  const pretend = `const real = process.platform;
    const isOurs = () => /projects.bin.(?:build.)?\\w+\\.js/.test(new Error().stack.split('\\n')[3]);
    Object.defineProperty(process, 'platform', { get: () => (isOurs() ? 'win32' : real) });`;
  fs.writeFileSync(`${dir}/windows.cjs`, pretend);
  const env = { PATH: `${programs}:${process.env.PATH}`, NODE_OPTIONS: `--require "${dir}/windows.cjs"` };
  expect(await output('npm', ['start'], { cwd, env })).toContain('"elderberry"');
});

test('every dependency supports every version of Node that the package admits', async () => {
  const query = async (selector) =>
    JSON.parse(await output('npm', ['query', selector], { cwd: ROOT })).map(({ name }) => name);
  const admitted = [];
  for (const version of ['20.18.3', '20.19.0', '21.7.3', '22.11.0', '22.12.0', '23.0.0', '24.0.0']) {
    const admits = `:semver(${version}, :attr(engines, [node]))`;
    if ((await query(`:root${admits}`)).length === 0) continue;
    admitted.push(version);
    expect(await query(`.prod:attr(engines, [node]):not(${admits})`), version).toEqual([]);
  }
  expect(admitted).toEqual(['20.19.0', '22.12.0', '23.0.0', '24.0.0']);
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
