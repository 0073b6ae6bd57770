import { X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import https from 'node:https';
import { userInfo } from 'node:os';
import { loadAuthority } from 'ebfs/proxy';
import { describe, expect, test } from 'vitest';
import { WebSocketServer } from 'ws';
import { launch, output, run, shell } from '../support/cli.js';
import { converse, echoServer, eventually, freePort, httpServer, serve, tcpProxy } from '../support/net.js';
import { curl, daemon } from '../support/peers.js';
import { newAuthority } from '../support/tls.js';
import { bytesOf, tempDir } from '../support/trees.js';

const PAGE = `<script>const s = new WebSocket('wss://' + location.host); s.onopen = () => s.send('from the page'); s.onmessage = (e) => s.send('got ' + e.data);</script>`;
const answer = async (req, res) =>
  res
    .setHeader('Content-Type', 'text/html')
    .end(req.url === '/page' ? PAGE : `${req.method} ${req.url} ${(await bytesOf(req)).length}`);

/** A site over HTTP and HTTPS, and `ebfs http` with `args`. */
async function setUp(args = [], env = {}) {
  const [session, theirs] = [shell(undefined, env), await newAuthority()];
  const server = https.createServer(await theirs.leaf('localhost'), answer);
  const [plain, secure] = [`http://localhost:${await httpServer(answer)}`, `https://localhost:${await serve(server)}`];
  const running = await session.server('http', '-i', ':0', '--upstream-ca', theirs.path, ...args);
  const proxy = `127.0.0.1:${running.port}`;
  const ca = args.includes('--intercept') ? (await session.ebfs('ca')).lines[0] : theirs.path;
  const both = async () => [
    await curl('-x', proxy, `${plain}/a`),
    await curl('-x', proxy, '--cacert', ca, '-d', 'body', `${secure}/b`),
  ];
  return { ...session, running, server, proxy, plain, secure, ca, both };
}
const BOTH = ['GET /a 0', 'POST /b 4'];

test('curl through the TCP proxy', async () => {
  const { server, ebfs } = shell();
  const proxy = await server('proxy', '-d', `127.0.0.1:${await httpServer(answer)}`, '-i', ':0', '-k', '7');
  expect(await curl(`http://127.0.0.1:${proxy.port}/a`)).toBe('GET /a 0');
  await proxy.stop();
  expect((await ebfs('-q', '-u0', '-p0-1')).stdout).toMatch(
    /^GET \/a HTTP\/1\.1\r\n.*curl.*HTTP\/1\.1 200 OK.*GET \/a 0$/s,
  );
});

test('curl through the HTTP proxy, with credentials and a large upload', async () => {
  const { proxy, plain, cwd } = await setUp([], { EBFS_AUTH: 'me:pw' });
  fs.writeFileSync(`${cwd}/big`, Buffer.alloc(5_000_000));
  expect(await curl('-x', proxy, '-U', 'me:pw', '--proxy-anyauth', '-T', `${cwd}/big`, `${plain}/up`)).toBe(
    'PUT /up 5000000',
  );
});

describe('interception', () => {
  test('curl and Python trust the authority, and the segments are plain text', async () => {
    const { both, ebfs, proxy, secure, ca, running } = await setUp(['--intercept']);
    expect(await both()).toEqual(BOTH);
    const script = `import ssl, sys, urllib.request as u
c = ssl.create_default_context(cafile=sys.argv[2]); c.verify_flags |= ssl.VERIFY_X509_STRICT
print(u.urlopen(sys.argv[1], context=c).read().decode())`;
    expect(
      await output('python3', ['-c', script, `${secure}/py`, ca], { env: { https_proxy: `http://${proxy}` } }),
    ).toBe('GET /py 0\n');
    expect((await run('curl', ['-q', '-sS', '-x', proxy, secure])).code).toBe(60);
    await eventually(() => expect(running.stderr).toContain('rejected our certificate'));
    await running.stop();
    expect((await ebfs('grep', '-l', '^GET /py HTTP', 'captures')).lines).toEqual([
      'captures/conn-000002/seg-000000.output',
    ]);
  });

  test.each(['own', 'rsa:2048', 'ed25519'])(
    'leaves under an authority (%s) pass openssl verify -x509_strict',
    async (kind) => {
      const dir = tempDir();
      const files = kind === 'own' ? (await newAuthority()).files : { caCert: `${dir}/ca`, caKey: `${dir}/key` };
      const make = [
        'req',
        '-x509',
        '-newkey',
        kind,
        '-nodes',
        '-subj',
        '/CN=Mine',
        '-addext',
        'keyUsage=keyCertSign',
        '-out',
        files.caCert,
        '-keyout',
        files.caKey,
      ];
      if (kind !== 'own') await output('openssl', make);
      const authority = await loadAuthority(files);
      for (const [flag, host] of [
        ['-verify_hostname', `${'a'.repeat(60)}.test.host`],
        ['-verify_ip', '127.0.0.1'],
        ['-verify_ip', '::1'],
      ]) {
        const { cert } = await authority.leaf(host);
        expect(
          await output(
            'openssl',
            ['verify', '-x509_strict', '-purpose', 'sslserver', '-CAfile', files.caCert, flag, host],
            { input: cert },
          ),
        ).toMatch('OK');
        const [from, to] = ['validFrom', 'validTo'].map((field) => Date.parse(new X509Certificate(cert)[field]));
        expect([from < Date.now() - 3600_000, to - from < 398 * 86_400_000]).toEqual([true, true]);
      }
    },
  );

  test('Chromium loads an HTTPS page with a WebSocket', async () => {
    const { server, proxy, secure, ca, ebfs } = await setUp(['--intercept', 'localhost']);
    new WebSocketServer({ server, perMessageDeflate: true }).on('connection', (socket) =>
      socket.once('message', () => socket.send('an answer')),
    );
    const home = tempDir();
    fs.mkdirSync(`${home}/.pki/nssdb`, { recursive: true });
    await output('certutil', ['-d', `sql:${home}/.pki/nssdb`, '-N', '--empty-password']);
    await output('certutil', ['-d', `sql:${home}/.pki/nssdb`, '-A', '-t', 'C,,', '-n', 'ebfs', '-i', ca]);
    // Only loopback goes to the proxy. Any other name that the browser might ask for does not resolve.
    const quiet = [
      '--disable-gpu',
      '--disable-quic',
      '--no-first-run',
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-sync',
    ];
    const routing = [
      `--proxy-server=https=${proxy};http=${proxy}`,
      '--proxy-bypass-list=*;<-loopback>',
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
    ];
    const flags = [
      '--headless',
      '--remote-debugging-port=0',
      `--user-data-dir=${home}/profile`,
      ...quiet,
      ...routing,
      ...(process.getuid() === 0 ? ['--no-sandbox'] : []),
    ];
    const browser = launch('chromium', [...flags, `${secure}/page`], { env: { HOME: home } });
    await eventually(async () =>
      expect((await ebfs('show')).stdout).toMatch(
        /> GET \/page .*> from the page\n.*< an answer\n.*> got an answer\n/s,
      ),
    );
    await browser.stop();
  });
});

test('via microsocks, with a password', async () => {
  const port = await freePort();
  await daemon(port, 'microsocks', ['-i', '127.0.0.1', '-p', port, '-u', 'me', '-P', 'pw']);
  expect(await (await setUp(['-engine=socks', `-remote=socks5://me:pw@127.0.0.1:${port}`])).both()).toEqual(BOTH);
});

test('via tinyproxy', async () => {
  const [port, config] = [await freePort(), `${tempDir()}/tinyproxy.conf`];
  fs.writeFileSync(config, `Port ${port}\nListen 127.0.0.1\nBasicAuth me pw\n`);
  await daemon(port, 'tinyproxy', ['-d', '-c', config]);
  expect(await (await setUp(['--intercept', '--via', `http://me:pw@127.0.0.1:${port}`])).both()).toEqual(BOTH);
});

describe('via OpenSSH', () => {
  async function sshd() {
    const [dir, port] = [tempDir(), await freePort()];
    for (const [name, type] of [
      ['ed', 'ed25519'],
      ['rsa', 'rsa'],
      ['id', 'ed25519'],
    ])
      await output('ssh-keygen', ['-q', '-N', '', '-t', type, '-f', `${dir}/${name}`]);
    const settings = [
      `ListenAddress 127.0.0.1:${port}`,
      `HostKey ${dir}/ed`,
      `HostKey ${dir}/rsa`,
      `AuthorizedKeysFile ${dir}/id.pub`,
      'StrictModes no',
      'PidFile none',
      'UsePAM yes',
    ];
    fs.writeFileSync(`${dir}/config`, settings.join('\n'));
    fs.writeFileSync(`${dir}/known`, `[127.0.0.1]:${port} ${fs.readFileSync(`${dir}/rsa.pub`)}`);
    await output('ssh-keygen', ['-H', '-f', `${dir}/known`]);
    const server = await daemon(port, '/usr/sbin/sshd', ['-D', '-e', '-f', `${dir}/config`]);
    return { dir, server, via: `ssh://${userInfo().username}@127.0.0.1:${port}` };
  }

  test('with an identity, and only a hashed RSA host key known, over one session', async () => {
    const { dir, server, via } = await sshd();
    const { both } = await setUp([
      '--intercept',
      '--via',
      via,
      '--identity',
      `${dir}/id`,
      '--known-hosts',
      `${dir}/known`,
    ]);
    expect([await both(), await both(), server.stderr.match(/Accepted publickey/g).length]).toEqual([BOTH, BOTH, 1]);
    const { address, closed } = await tcpProxy(await echoServer(), {
      via,
      identity: `${dir}/id`,
      knownHosts: `${dir}/known`,
    });
    expect([(await converse(address, 'x'.repeat(5_000_000))).length, (await closed()).reason]).toEqual([
      5_000_000,
      'client-end',
    ]);
  });

  test("with the agent; and an unknown key is refused with ssh-keygen's fingerprint", async () => {
    const { dir, via } = await sshd();
    const env = { SSH_AUTH_SOCK: `${dir}/agent` };
    launch('ssh-agent', ['-D', '-a', env.SSH_AUTH_SOCK]);
    await eventually(() => output('ssh-add', [`${dir}/id`], { env }));
    expect(await (await setUp(['--via', via, '--known-hosts', `${dir}/known`], env)).both()).toEqual(BOTH);
    const { proxy, plain } = await setUp(['--via', via, '--known-hosts', `${dir}/none`], env);
    expect(await curl('-x', proxy, plain)).toContain(
      (await output('ssh-keygen', ['-lf', `${dir}/ed.pub`])).split(' ')[1],
    );
  });
});
