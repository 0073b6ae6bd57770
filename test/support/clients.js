// Servers for git and npm, and the settings that keep both from any other.
import { createHash, randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { output, run } from './cli.js';
import { bytesOf, onDisk, tempDir } from './trees.js';

/** Over git's `http.postBuffer`, so that a push is sent in chunks. */
export const LARGE = randomBytes(3_000_000);
export const digest = (bytes) => createHash('sha512').update(bytes).digest('base64');

export const GIT_ENV = {
  GIT_CONFIG_GLOBAL: '/dev/null',
  GIT_CONFIG_NOSYSTEM: '1',
  GIT_TERMINAL_PROMPT: '0',
  GIT_AUTHOR_NAME: 'test',
  GIT_AUTHOR_EMAIL: 'test@ebfs.test',
  GIT_COMMITTER_NAME: 'test',
  GIT_COMMITTER_EMAIL: 'test@ebfs.test',
};

/** Serves the repositories in `root` to the user `me`, with git's own CGI program. */
export function gitServer(root) {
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

/** None of the user's settings, and none of the requests that npm would make of its own accord. */
export function npmArguments() {
  const own = tempDir();
  const isolated = [`--userconfig=${own}/user`, `--globalconfig=${own}/global`, `--cache=${own}/cache`];
  return [...isolated, '--no-audit', '--no-fund', '--no-update-notifier', '--fetch-retries=0'];
}

export const WITHOUT_NPM = Object.fromEntries(
  Object.keys(process.env).flatMap((name) => (/^npm_/i.test(name) ? [[name, undefined]] : [])),
);
export const npm = (cwd, ...args) => output('npm', [...args, ...npmArguments()], { cwd, env: WITHOUT_NPM });

/** A registry with one package, whose scope puts an escaped slash into the URL. */
export async function registry() {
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
