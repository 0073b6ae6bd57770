// Real clients under `ebfs run`: recorded from our own HTTPS servers, and run again from a redacted zip once those are gone.
import fs from 'node:fs';
import http2 from 'node:http2';
import { expect, test } from 'vitest';
import { output, ROOT, shell } from '../support/cli.js';
import { GIT_ENV, gitServer, npmArguments, registry, WITHOUT_NPM } from '../support/clients.js';
import { serve } from '../support/net.js';
import { newAuthority } from '../support/tls.js';
import { onDisk, tempDir } from '../support/trees.js';

/** Runs what `commandFor` gives twice, and gives its output. It must be the same with the server and without. */
async function bothWays(handler, commandFor, env = {}) {
  const authority = await newAuthority();
  const server = http2.createSecureServer({ ...(await authority.leaf('127.0.0.1')), allowHTTP1: true }, handler);
  const url = `https://127.0.0.1:${await serve(server)}`;
  const { ebfs } = shell(undefined, { SSL_CERT_FILE: authority.path, ...env });
  const recorded = await ebfs('run', '--', ...commandFor(url));
  expect(recorded).toMatchObject({ code: 0, stderr: expect.stringMatching(/recorded \d+ request/) });
  await new Promise((resolve) => server.close(resolve));
  expect((await ebfs('cp', '--redact', 'captures', 'api.zip')).code).toBe(0);
  expect((await ebfs('grep', '--decode', 's3cret', 'api.zip')).code).toBe(1);
  const played = await ebfs('run', '--mock', 'api.zip', '--', ...commandFor(url));
  expect(played).toMatchObject({ code: 0, stdout: recorded.stdout });
  // Node 22.12 warns of its own http2, which sends an IP address as the server's name.
  expect(played.stderr.replace(/.*DEP0123.*/, '')).not.toMatch('Warning');
  return played.stdout;
}

const api = (request, response) => response.end(`${request.method} ${request.url.split('?')[0]}\n`);
const nodeOf = (name) => `${ROOT}test/interop/nodes/node_modules/${name}/bin/node`;
const NODE_SCRIPT = `const url = process.argv[1] + '/a?token=s3cret';
  const get = (options) => new Promise((done) => https.get(url, options, (it) => it.on('end', done).pipe(process.stdout)));
  fetch(url, { method: 'PUT', body: '{"password":"s3cret"}' }).then((it) => it.text()).then(console.log)
    .then(() => get({})).then(() => get({ agent: new https.Agent() }))
    .then(() => get({ headers: { host: '127.0.0.1:1' } })).then(() => get({ ca: tls.rootCertificates[0] }))
    .then(() => {
      const session = http2.connect(process.argv[1]);
      session.request({ ':path': '/two' }).on('end', () => session.close()).pipe(process.stdout);
    })`;

const JAVA_SEND =
  'HttpClient.newHttpClient().send(HttpRequest.newBuilder(uri).build(), HttpResponse.BodyHandlers.ofString())';

function java(statement, url) {
  const main = `public static void main(String[] args) throws Exception { var uri = java.net.URI.create(args[0]); ${statement}; }`;
  return ['java', `${onDisk({ 'Get.java': `import java.net.http.*; class Get { ${main} }` })}/Get.java`, `${url}/a`];
}

test.each([
  ['curl', (url) => ['curl', '-q', '-sS', '-u', 'me:s3cret', `${url}/a`]],
  ['curl with HTTP/1.0', (url) => ['curl', '-q', '-sS', '-0', `${url}/a?key=s3cret`]],
  [
    'urllib',
    (url) => ['/usr/bin/python3', '-c', `import urllib.request as r; print(r.urlopen('${url}/a').read().decode())`],
  ],
  [
    'requests',
    (url) => ['/usr/bin/python3', '-c', `import requests; print(requests.get('${url}/a', auth=('me', 's3cret')).text)`],
  ],
  ['wget', (url) => ['wget', '-q', '-O', '-', `${url}/a?token=s3cret`]],
  ['Ruby', (url) => ['ruby', '-rnet/http', '-e', `puts Net::HTTP.get(URI('${url}/a?token=s3cret'))`]],
  ['Ruby with open-uri', (url) => ['ruby', '-e', `require 'open-uri'; puts URI.open('${url}/a').read`]],
  ["Java's URLConnection", (url) => java('System.out.write(uri.toURL().openStream().readAllBytes())', url)],
  ["Java's HttpClient", (url) => java(`System.out.print(${JAVA_SEND}.body())`, url)],
  ...['node-20-oldest', 'node-22-oldest', 'node-22', 'node-24'].map((name) => [
    name,
    (url) => [nodeOf(name), '-e', NODE_SCRIPT, url],
  ]),
])('%s', async (_, commandFor) => {
  expect(await bothWays(api, commandFor)).toContain('GET /a');
});

test("wget keeps the user's own settings, and files in a directory with a space are found", async () => {
  const env = {
    WGETRC: `${onDisk({ rc: 'header = X-Mine: kept\r\nno_proxy = 127.0.0.1' })}/rc`,
    TMPDIR: `${tempDir()}/a b`,
  };
  fs.mkdirSync(env.TMPDIR);
  const echo = (request, response) => response.end(`${request.headers['x-mine']}\n`);
  const all = (url) => [
    ...['sh', '-c', 'wget -qO- "$0" && ruby -rnet/http -e "puts Net::HTTP.get(URI(ARGV[0]))" "$0" && "$@"', url],
    ...java('System.out.write(uri.toURL().openStream().readAllBytes())', url),
  ];
  expect(await bothWays(echo, all, env)).toBe('kept\nundefined\nundefined\n');
});

test('git clones behind a login', async () => {
  const root = onDisk({ 'berries/list': 'sloe\n' });
  await output('sh', ['-c', 'git init -q && git add . && git commit -qm first'], {
    cwd: `${root}/berries`,
    env: GIT_ENV,
  });
  const clone = (url) => [
    'sh',
    '-c',
    'git clone -q "$0" "$1" && cat "$1/list"',
    `${url.replace('//', '//me:pw@')}/berries/.git`,
    tempDir(),
  ];
  expect(await bothWays(gitServer(root), clone, GIT_ENV)).toBe('sloe\n');
});

test('npm installs', async () => {
  const { handler } = await registry();
  const script = 'cd "$0" && npm "$@" >&2 && ls node_modules/@berries';
  const install = (url) => [
    'sh',
    '-c',
    script,
    onDisk({ 'package.json': '{}' }),
    'install',
    '@berries/sloe',
    `--registry=${url}`,
    ...npmArguments(),
  ];
  expect(await bothWays(handler, install, WITHOUT_NPM)).toBe('sloe\n');
});

test('a recorder warns once in a git work tree, unless its directory is ignored', async () => {
  const { cwd, ebfs } = shell(undefined, GIT_ENV);
  const warnings = async () => (await ebfs('run', '--', 'true')).stderr.match(/captures hold secrets/g)?.length;
  expect(await warnings()).toBeUndefined();
  await output('git', ['init', '-q'], { cwd, env: GIT_ENV });
  expect(await warnings()).toBe(1);
  fs.writeFileSync(`${cwd}/.gitignore`, 'captures/\n');
  expect(await warnings()).toBeUndefined();
});
