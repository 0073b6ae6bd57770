// The packed package, in a user's project, under the tools in ./tools.

import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { gzipSync } from 'node:zlib';
import { beforeAll, expect, test } from 'vitest';
import { sshHop } from '../../bench/hops.js';
import { ENTRIES, manifest } from '../../scripts/build/project.js';
import { launchChromium } from '../../scripts/chromium.js';
import { output, ROOT, run } from '../support/cli.js';
import { httpServer } from '../support/net.js';
import { closing, onDisk, tempDir } from '../support/trees.js';

const NAMES = Object.keys(ENTRIES);
const TEXT = 'elderberry\n'.repeat(1000);
let project;
let tarball;

beforeAll(() => {
  project = fs.realpathSync(fs.mkdtempSync(`${tmpdir()}/ebfs-test-`));
  const npm = (cwd, ...args) => execFileSync('npm', [...args, '--silent'], { cwd, encoding: 'utf8' }).trim();
  for (const dir of ['tools', 'programs']) fs.cpSync(`${ROOT}test/install/${dir}`, project, { recursive: true });
  tarball = `${project}/${npm(ROOT, 'pack', '--pack-destination', project).split('\n').at(-1)}`;
  npm(project, 'ci');
  npm(project, 'install', tarball);
  return () => fs.rmSync(project, { recursive: true });
});

const write = (name, text) => fs.writeFileSync(`${project}/${name}`, text);
const node = (args, options) => output(process.execPath, args, { cwd: project, ...options });
const tool = (name, args, options) =>
  output(`${project}/node_modules/.bin/${name}`, args, { cwd: project, ...options });

/** What programs/node.js needs, and what it must give. */
async function tourSetting() {
  const samples = onDisk({ text: TEXT });
  await output('sh', ['-c', 'tar cJf a.tar.xz text && 7z a -mm=Deflate64 deflate64.zip text'], { cwd: samples });
  const port = await httpServer((_, response) => response.end('sloe'));
  const [, via] = closing(await sshHop(port, `${samples}/known_hosts`)).flags;
  const expected = {
    braces: ['a.js', 'b.ts'],
    zip: 'B',
    unpacked: [TEXT.length, TEXT.length],
    copied: 200,
    missing: 'open missing: file does not exist',
    answer: 'sloe',
    creator: { name: 'ebfs', version: manifest.version },
    ran: [0, '/run'],
    viaSsh: 'sloe',
    hasPage: true,
  };
  return { env: { SAMPLES: samples, ORIGIN: `127.0.0.1:${port}`, VIA: via, HOME: tempDir() }, expected };
}

test('publint and arethetypeswrong find nothing', async () => {
  expect(await tool('publint', ['run', tarball, '--strict'])).toContain('All good');
  expect(await tool('attw', [tarball])).toContain('No problems found');
});

test('plain Node gets one copy, by import and by require', async () => {
  const program = `import { createRequire } from 'node:module';
    const require = createRequire(import.meta.url);
    for (const name of ${JSON.stringify(NAMES)}) console.log(require(name) === (await import(name)));`;
  write('one-copy.mjs', program);
  expect(await node(['one-copy.mjs'])).toBe('true\n'.repeat(NAMES.length));
});

test.each([
  ['typescript', 'commonjs', 'ts', 'js'],
  ['typescript', 'node16', 'cts', 'cjs'],
  ['typescript', 'node16', 'mts', 'mjs'],
  ['typescript-oldest', 'commonjs', 'ts', 'js'],
])('%s with module %s compiles a .%s that loads every subpath', async (compiler, module, ending, compiled) => {
  const imports = NAMES.map(
    (name, i) => `import * as m${i} from '${name}';\nconsole.log(Object.keys(m${i}).length > 0);`,
  );
  const use = `import { mapFS, readDirSync, subFS } from 'ebfs';
      import { memFS } from 'ebfs/memfs';
      const names: string[] = readDirSync(subFS(memFS({ 'a/b': '' }), 'a'), '.').map(({ name }) => name);
      // @ts-expect-error
      const size: string = mapFS({}).statSync('.').size;
      console.log(names.join());`;
  write(`use.${ending}`, [...imports, use].join('\n'));
  const flags = ['--strict', '--module', module, '--target', 'es2020', '--types', 'node'];
  await node([`node_modules/${compiler}/bin/tsc`, ...flags, `use.${ending}`]);
  expect(await node([`use.${compiled}`])).toBe(`${'true\n'.repeat(NAMES.length)}b\n`);
});

test.each([
  ['node', { testEnvironment: 'node' }],
  ['jsdom', { testEnvironment: 'jsdom' }],
  ['fake timers', { fakeTimers: { enableGlobally: true } }],
])('Jest with %s loads every subpath, and all works in its sandbox', async (_, config) => {
  const { env, expected } = await tourSetting();
  await tool('esbuild', ['node.js', '--format=cjs', '--outfile=tour.cjs']);
  const loads = `test.each(${JSON.stringify(NAMES)})('%s', (name) => expect(Object.keys(require(name))).not.toEqual([]));`;
  const tours = `test('tour', async () => {
    expect(await require('./tour.cjs').tour(${JSON.stringify(tempDir())})).toEqual(${JSON.stringify(expected)});
  }, 20_000);`;
  write('node.test.js', `${loads}\n${tours}`);
  const report = JSON.parse(
    await tool(
      'jest',
      ['--json', '--no-watchman', '--config', JSON.stringify(config), `--cacheDirectory=${tempDir()}`],
      { env },
    ),
  );
  expect(report).toMatchObject({ success: true, numPassedTests: NAMES.length + 1 });
});

test.each([
  ['esm', 'mjs'],
  ['cjs', 'cjs'],
])('esbuild bundles for Node as %s without a warning, and that runs without node_modules', async (format, ending) => {
  const { env, expected } = await tourSetting();
  const cwd = tempDir();
  const imports = NAMES.map((name, i) => `export * as m${i} from '${name}';`).join('\n');
  write(
    'main.js',
    `${imports}\nimport { tour } from './node.js';\ntour('.').then((it) => console.log(JSON.stringify(it)));`,
  );
  const flags = ['--bundle', '--platform=node', `--format=${format}`, `--outfile=${cwd}/main.${ending}`];
  const { code, stderr } = await run(`${project}/node_modules/.bin/esbuild`, ['main.js', ...flags], { cwd: project });
  expect([code, /WARNING|ERROR/.test(stderr)], stderr).toEqual([0, false]);
  expect(JSON.parse(await node([`main.${ending}`], { cwd, env }))).toEqual(expected);
});

test('webpack bundles for Node without the optional SDK, and that runs without node_modules', async () => {
  const cwd = tempDir();
  write(
    'zip.js',
    `import { find, openFS } from 'ebfs';\nopenFS('${ROOT}fixtures/berries.zip').then((it) => find(it, '*{1,2}')).then(console.log);`,
  );
  const config = { mode: 'development', target: 'node', entry: './zip.js', output: { path: cwd } };
  const build = `require('webpack')(${JSON.stringify(config)}, (error, stats) => console.log(error ?? stats.toString('errors-warnings')))`;
  expect(await node(['-e', build])).toBe('webpack compiled successfully\n');
  expect(await node(['main.js'], { cwd })).toBe("[ 'conn-000001', 'conn-000002' ]\n");
});

test('what needs no disk runs in Chromium, with no polyfill', async () => {
  await tool('ebfs', ['embed', onDisk({ 'logo.bin': Buffer.of(0, 255, 128) }), '-o', 'assets.js']);
  const script = await tool('esbuild', ['browser.js', '--bundle']);
  const port = await httpServer((_, response) => response.end('<!doctype html>'));
  const page = await closing(await launchChromium()).newPage();
  await page.goto(`http://127.0.0.1:${port}/`);
  await page.addScriptTag({ content: script });
  expect(await page.evaluate('tour()')).toEqual({
    polyfills: ['undefined', 'undefined', 'undefined'],
    path: ['b', true],
    visited: ['.', 'x.log', 'é.txt', '\uffee', '😀'],
    walked: [22_001, 20_000],
    globbed: ['d/é.txt'],
    found: [['d/é.txt'], ['logo.bin']],
    text: ['süß', '00ff80'],
    bytes: [0, 255, 128],
    name: [0xc3, 0xa9, 0xff],
    error: ['open missing: file does not exist', true, true],
    module: fs.readFileSync(`${project}/assets.js`, 'utf8'),
  });
});

test('ebfs/path alone is under 5 KB gzipped, even unminified', async () => {
  const bundle = await tool('esbuild', ['--bundle', '--format=esm'], { input: "export * from 'ebfs/path';" });
  expect(bundle).toContain('function clean(');
  expect(gzipSync(bundle).length).toBeLessThan(5000);
});
