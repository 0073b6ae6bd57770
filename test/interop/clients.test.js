// git and npm do the same through the HTTP proxy as without it, and all that they ask is recorded.
import { createHash, randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { output, run } from '../support/cli.js';
import { interceptor, lineOf, site } from '../support/site.js';
import { bytesOf, onDisk, tempDir } from '../support/trees.js';

/** Over git's `http.postBuffer`, so that a push is sent in chunks. */
const LARGE = randomBytes(3_000_000);
const digest = (bytes) => createHash('sha512').update(bytes).digest('base64');

const GIT_ENV = {
  GIT_CONFIG_GLOBAL: '/dev/null',
  GIT_CONFIG_NOSYSTEM: '1',
  GIT_TERMINAL_PROMPT: '0',
  GIT_AUTHOR_NAME: 'test',
  GIT_AUTHOR_EMAIL: 'test@ebfs.test',
  GIT_COMMITTER_NAME: 'test',
  GIT_COMMITTER_EMAIL: 'test@ebfs.test',
};

/** Serves the repositories in `root` to the user `me`, with git's own CGI program. */
function gitServer(root) {
  return async (request, response) => {
    const input = await bytesOf(request);
    if (request.headers.authorization !== `Basic ${btoa('me:pw')}`) {
      return response.writeHead(401, { 'WWW-Authenticate': 'Basic realm="git"' }).end();
    }
    const [path, query] = request.url.split('?');
    const env = {
      ...GIT_ENV,
      GIT_PROJECT_ROOT: root,
      GIT_HTTP_EXPORT_ALL: '1',
      GIT_PROTOCOL: request.headers['git-protocol'],
      REMOTE_USER: 'me',
      REQUEST_METHOD: request.method,
      PATH_INFO: path,
      QUERY_STRING: query,
      CONTENT_TYPE: request.headers['content-type'],
      HTTP_CONTENT_ENCODING: request.headers['content-encoding'],
    };
    const { bytes } = await run('git', ['http-backend'], { env, input });
    const headEnd = bytes.indexOf('\r\n\r\n');
    const lines = bytes.toString('latin1', 0, headEnd).split('\r\n');
    const { Status = '200', ...headers } = Object.fromEntries(lines.map((line) => line.split(': ')));
    response.writeHead(Number.parseInt(Status, 10), headers).end(bytes.subarray(headEnd + '\r\n\r\n'.length));
  };
}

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

/** Runs npm with none of the user's settings, and none of the requests that it would make of its own accord. */
function npm(cwd, ...args) {
  const own = tempDir();
  const isolated = [`--userconfig=${own}/user`, `--globalconfig=${own}/global`, `--cache=${own}/cache`];
  const quiet = ['--no-audit', '--no-fund', '--no-update-notifier', '--fetch-retries=0'];
  const inherited = Object.keys(process.env).filter((name) => /^npm_/i.test(name));
  const env = Object.fromEntries(inherited.map((name) => [name, undefined]));
  return output('npm', [...args, ...isolated, ...quiet], { cwd, env });
}

/** A registry with one package, whose scope puts an escaped slash into the URL. */
async function registry() {
  const manifest = { name: '@berries/sloe', version: '1.0.0' };
  const source = onDisk({ 'package.json': JSON.stringify(manifest), large: LARGE });
  await npm(source, 'pack', '--offline');
  const tarball = fs.readFileSync(`${source}/berries-sloe-1.0.0.tgz`);
  const handler = (request, response) => {
    if (request.url === '/sloe.tgz') return response.end(tarball);
    if (request.url !== '/@berries%2fsloe') return response.writeHead(404).end();
    const origin = `${request.socket.encrypted ? 'https' : 'http'}://${request.headers.host}`;
    const dist = { tarball: `${origin}/sloe.tgz`, integrity: `sha512-${digest(tarball)}` };
    const versions = { [manifest.version]: { ...manifest, dist } };
    response.setHeader('Content-Type', 'application/json');
    response.end(JSON.stringify({ name: manifest.name, 'dist-tags': { latest: manifest.version }, versions }));
  };
  return { handler, tarball };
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
