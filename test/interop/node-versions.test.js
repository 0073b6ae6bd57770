// The package on other versions of Node. `npm run test:interop` installs them into nodes/.
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { BIN, output, ROOT, run } from '../support/cli.js';
import { curl } from '../support/peers.js';
import { interceptor, lineOf, site } from '../support/site.js';
import { tempDir } from '../support/trees.js';

const NODES = `${ROOT}test/interop/nodes`;
const { engines, exports } = JSON.parse(fs.readFileSync(`${ROOT}package.json`, 'utf8'));
const { dependencies } = JSON.parse(fs.readFileSync(`${NODES}/package.json`, 'utf8'));
const SUPPORTED = Object.keys(dependencies).filter((name) => name !== 'node-unsupported');

const binaryOf = (name) => `${NODES}/node_modules/${name}/bin/node`;
const versionOf = async (name) => (await output(binaryOf(name), ['-p', 'process.versions.node'])).trim();

test('the oldest versions that engines admits are among those tried, and so are 22 and 24', async () => {
  const tried = await Promise.all(SUPPORTED.map(versionOf));
  expect(tried).toEqual(expect.arrayContaining(engines.node.match(/[\d.]+/g)));
  expect(tried.map((version) => version.split('.')[0])).toEqual(expect.arrayContaining(['22', '24']));
});

describe.each(SUPPORTED)('%s', (name) => {
  const node = binaryOf(name);

  test('runs the demo, with no warning', async () => {
    const result = await run(node, [BIN, 'demo']);
    expect(result).toMatchObject({ code: 0, stdout: expect.stringContaining('"elderberry"'), stderr: '' });
  });

  test('intercepts and records a request', async () => {
    const server = await site('https', (_, response) => response.end('ripe'));
    expect(await curl('--cacert', server.ca, `${server.url}/sloe`)).toBe('ripe');
    const { proxy, ca, cwd, running, recorded } = await interceptor(server, node);
    expect(await curl('-x', proxy, '--cacert', ca, `${server.url}/sloe`)).toBe('ripe');
    expect((await recorded()).map(lineOf)).toEqual([`GET ${server.url}/sloe 200`]);
    expect(running.stderr).not.toContain('Warning');
    await output(node, [BIN, 'cp', 'captures', 'bug.zip'], { cwd });
    expect(await output(node, [BIN, 'show', '-a', 'bug.zip'], { cwd })).toMatch(/GET \/sloe.*200 OK.*ripe/s);
  });

  test('requires every entry point', async () => {
    const entries = Object.keys(exports).map((path) => `ebfs${path.slice(1)}`);
    const script = `${JSON.stringify(entries)}.filter((name) => Object.keys(require(name)).length > 0).join()`;
    expect(await output(node, ['--input-type=commonjs', '-p', script], { cwd: ROOT })).toBe(`${entries.join()}\n`);
  });
});

test('on a version that is too old, ebfs and a fresh checkout say which one to install', async () => {
  const checkout = tempDir();
  for (const name of ['bin', 'scripts', 'package.json'])
    fs.cpSync(ROOT + name, `${checkout}/${name}`, { recursive: true });
  for (const script of [BIN, `${checkout}/scripts/start.js`]) {
    const { code, stderr } = await run(binaryOf('node-unsupported'), [script]);
    expect(code).not.toBe(0);
    expect(stderr).toMatch(/^ebfs: Node 22\.2\.0 is not supported\. Install Node .*22\.12.*\n$/);
  }
});
