// examples/service, with the libraries that people use: recorded, masked, and run again without its servers.
import fs from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { attachStandIns } from '../../examples/service/stand-ins/services.js';
import { BIN, ROOT, run, shell } from '../support/cli.js';
import { serve } from '../support/net.js';
import { newAuthority } from '../support/tls.js';
import { tempDir } from '../support/trees.js';

const EXAMPLE = `${ROOT}examples/service`;
const nodeOf = (name) => `${ROOT}test/interop/nodes/node_modules/${name}/bin/node`;

/** A user's copy of the example, with its stand-ins running, and `ebfs` and `node` on the path. */
async function project(node, scheme) {
  const [cwd, bin] = [tempDir(), tempDir()];
  fs.cpSync(EXAMPLE, cwd, { recursive: true, filter: (path) => !/service.(?:node_modules|fixtures)/.test(path) });
  fs.symlinkSync(`${EXAMPLE}/node_modules`, `${cwd}/node_modules`);
  fs.symlinkSync(BIN, `${bin}/ebfs`);
  const authority = await newAuthority();
  const server = scheme === 'https' ? https.createServer(await authority.leaf('localhost')) : http.createServer();
  const standIns = { connections: 0, stop: () => new Promise((resolve) => server.close(resolve)) };
  attachStandIns(server.on('connection', () => standIns.connections++));
  const { env } = shell(cwd, {
    PATH: [dirname(node), bin, `${cwd}/node_modules/.bin`, process.env.PATH].join(':'),
    STAND_INS: `${scheme}://localhost:${await serve(server)}`,
    NODE_EXTRA_CA_CERTS: authority.path,
    NO_COLOR: '1',
  });
  return { cwd, standIns, sh: (line) => run('sh', ['-c', line], { cwd, env }) };
}

const { scripts } = JSON.parse(fs.readFileSync(`${EXAMPLE}/package.json`, 'utf8'));
const PASSED = { code: 0, stdout: expect.stringContaining('6 passed (6)') };

test.each([
  ['node-20-oldest', 'https'],
  ['node-22', 'http'],
  ['node-22', 'https'],
  ['node-24', 'https'],
])('on %s over %s it passes from its masked fixture, and a bug fails it', async (name, scheme) => {
  const { cwd, standIns, sh } = await project(nodeOf(name), scheme);
  expect(await sh(scripts['test:record'])).toMatchObject(PASSED);
  expect(await sh('ebfs grep standin7 fixtures/api.zip')).toMatchObject({ code: 1, stdout: '' });
  expect(await sh('ebfs grep --decode standin7 fixtures/api.zip')).toMatchObject({ code: 1, stdout: '' });
  const { connections } = standIns;
  expect(await sh(scripts.test)).toMatchObject({ ...PASSED, stderr: expect.stringContaining('answered 17 requests') });
  expect([connections > 0, standIns.connections]).toEqual([true, connections]);
  await standIns.stop();
  expect(await sh(scripts.test)).toMatchObject(PASSED);

  const source = `${cwd}/src/status.js`;
  fs.writeFileSync(source, fs.readFileSync(source, 'utf8').replace('=== 0', '!== 0'));
  expect(await sh(scripts.test)).toMatchObject({ code: 1, stdout: expect.stringContaining('1 failed | 5 passed') });
});

test.each(['http', 'https'])('so it does over %s by way of a plain run and cp --redact', async (scheme) => {
  const { standIns, sh } = await project(process.execPath, scheme);
  expect(await sh('ebfs run -- vitest run')).toMatchObject(PASSED);
  expect((await sh('ebfs cp --redact --not-secret license.key captures fixtures/api.zip')).code).toBe(0);
  expect(await sh('ebfs grep --decode standin7 fixtures/api.zip')).toMatchObject({ code: 1, stdout: '' });
  await standIns.stop();
  expect(await sh(scripts.test)).toMatchObject(PASSED);
});
