// git and npm do the same through the HTTP proxy as without it, and all that they ask is recorded.
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { output } from '../support/cli.js';
import { digest, GIT_ENV, gitServer, LARGE, npm, registry } from '../support/clients.js';
import { interceptor, lineOf, site } from '../support/site.js';
import { bytesOf, onDisk, tempDir } from '../support/trees.js';

/** Clones a new repository in `root`, pushes a large file, clones again, and gives the digest of what came back. */
async function cloneAndPush(root, url, { proxy = '', ca }) {
  const work = tempDir();
  const env = { ...GIT_ENV, GIT_SSL_CAINFO: ca };
  const git = (cwd, ...args) => output('git', ['-c', `http.proxy=${proxy}`, ...args], { cwd, env });
  const remote = `${url.replace('//', '//me:pw@')}/berries.git`;
  fs.rmSync(`${root}/berries.git`, { recursive: true, force: true });
  await git(root, 'init', '--bare', '--initial-branch=main', 'berries.git');
  await git(work, 'clone', remote, 'first');
  fs.writeFileSync(`${work}/first/large`, LARGE);
  await git(`${work}/first`, 'add', 'large');
  await git(`${work}/first`, 'commit', '-m', 'Add a large file');
  await git(`${work}/first`, 'push', 'origin', 'HEAD:main');
  await git(work, 'clone', remote, 'second');
  return digest(fs.readFileSync(`${work}/second/large`));
}

/** Installs the package into a new project, and gives the digest of its large file. */
async function install(url, { proxy, ca }) {
  const cwd = onDisk({ 'package.json': '{}' });
  const routing = proxy ? [`--proxy=${proxy}`, `--https-proxy=${proxy}`] : [];
  await npm(cwd, 'install', '@berries/sloe', `--registry=${url}`, `--cafile=${ca}`, ...routing);
  return digest(fs.readFileSync(`${cwd}/node_modules/@berries/sloe/large`));
}

/** A site that keeps a line for each request that it has answered, in the form of `lineOf`. */
async function loggingSite(scheme, handler) {
  const log = [];
  const server = await site(scheme, async (request, response) => {
    await handler(request, response);
    log.push(`${request.method} ${server.url}${request.url} ${response.statusCode}`);
  });
  return { ...server, takeLog: () => log.splice(0) };
}

describe.each(['http', 'https'])('over %s', (scheme) => {
  test('git logs in, clones and pushes', async () => {
    const root = tempDir();
    const server = await loggingSite(scheme, gitServer(root));
    expect(await cloneAndPush(root, server.url, { ca: server.ca })).toBe(digest(LARGE));
    const direct = server.takeLog();

    const { proxy, ca, recorded } = await interceptor(server);
    expect(await cloneAndPush(root, server.url, { proxy, ca })).toBe(digest(LARGE));
    expect(server.takeLog()).toEqual(direct);
    const exchanges = await recorded();
    expect(exchanges.map(lineOf)).toEqual(direct);
    const push = exchanges.findLast(({ url }) => url.endsWith('/git-receive-pack'));
    expect(push.request.bodySize).toBeGreaterThan(LARGE.length);
    expect(await push.response.text()).toContain('ok refs/heads/main');
    expect(exchanges.at(-1).response.bodySize).toBeGreaterThan(LARGE.length);
  });

  test('npm installs a package', async () => {
    const { handler, tarball } = await registry();
    const server = await loggingSite(scheme, handler);
    expect(await install(server.url, { ca: server.ca })).toBe(digest(LARGE));
    const direct = server.takeLog();

    const { proxy, ca, recorded } = await interceptor(server);
    expect(await install(server.url, { proxy, ca })).toBe(digest(LARGE));
    expect(server.takeLog()).toEqual(direct);
    const exchanges = await recorded();
    expect(exchanges.map(lineOf)).toEqual(direct);
    expect(digest(await bytesOf(exchanges.at(-1).response.body()))).toBe(digest(tarball));
  });
});
