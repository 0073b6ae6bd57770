// Logins to OpenSSH's server. Its own client, with the same files, is the control.
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { launch, output, run, shell } from '../support/cli.js';
import { eventually, freePort, httpServer, request } from '../support/net.js';
import { daemon } from '../support/peers.js';
import { pkcs8Key } from '../support/ssh-keys.js';
import { tempDir } from '../support/trees.js';

const USER = 'berry';
const ARRIVED = 'arrived';
const PASSWORD = randomUUID();

const read = (path) => fs.readFileSync(path, 'utf8');

async function newKey(path = `${tempDir()}/key`, type = 'ed25519') {
  await output('ssh-keygen', ['-q', '-N', '', '-t', type, '-f', path]);
  return path;
}
const newKeys = (count) => Promise.all(Array.from({ length: count }, () => newKey()));

function secretFile(text) {
  const path = `${tempDir()}/secret`;
  fs.writeFileSync(path, text, { mode: 0o700 });
  return path;
}

async function agentWith(keys) {
  const env = { SSH_AUTH_SOCK: `${tempDir()}/agent` };
  launch('ssh-agent', ['-D', '-a', env.SSH_AUTH_SOCK]);
  await eventually(() => output('ssh-add', keys, { env }));
  return env;
}

/** The environment in which sshd knows our user and password, without a change to the system's accounts. */
async function accounts(dir) {
  const hash = (await output('openssl', ['passwd', '-6', '-stdin'], { input: PASSWORD })).trim();
  const users = [`${USER}:${hash}:${process.getuid()}:${process.getgid()}::${dir}:/bin/true`, 'sshd:*:65534:65534::/:'];
  fs.writeFileSync(`${dir}/passwd`, `${users.join('\n')}\n`);
  fs.writeFileSync(`${dir}/group`, `${USER}:x:${process.getgid()}:\n`);
  return { LD_PRELOAD: 'libnss_wrapper.so', NSS_WRAPPER_PASSWD: `${dir}/passwd`, NSS_WRAPPER_GROUP: `${dir}/group` };
}

async function sshd(authorizedKeys, ...settings) {
  const dir = tempDir();
  const port = await freePort();
  const hostKey = read(`${await newKey(`${dir}/host`)}.pub`);
  const knownHosts = `${dir}/known`;
  const config = [
    ...settings,
    `ListenAddress 127.0.0.1:${port}`,
    `HostKey ${dir}/host`,
    `AuthorizedKeysFile ${dir}/authorized`,
    'KbdInteractiveAuthentication no',
    'PermitRootLogin yes',
    'StrictModes no',
    'PidFile none',
  ];
  fs.writeFileSync(`${dir}/config`, config.join('\n'));
  fs.writeFileSync(`${dir}/authorized`, authorizedKeys.join('\n'));
  fs.writeFileSync(knownHosts, `[127.0.0.1]:${port} ${hostKey}`);
  await daemon(port, '/usr/sbin/sshd', ['-D', '-e', '-f', `${dir}/config`], { env: await accounts(dir) });
  return { port, hostKey, knownHosts };
}

const origin = async () => `127.0.0.1:${await httpServer((_, response) => response.end(ARRIVED))}`;

/** Tells whether `ssh` reaches a server through `server`. */
async function sshArrives(server, { identity = 'none', password, passphrase, env } = {}) {
  const settings = [
    `IdentityFile=${identity}`,
    `UserKnownHostsFile=${server.knownHosts}`,
    'GlobalKnownHostsFile=/dev/null',
    'StrictHostKeyChecking=yes',
    'UpdateHostKeys=no',
  ];
  const args = ['-F', '/dev/null', ...settings.map((it) => `-o${it}`), '-p', server.port, '-W', await origin()];
  const askpass = secretFile(`#!/bin/sh\necho '${password ?? passphrase ?? ''}'\n`);
  const { stdout } = await run('ssh', [...args, `${USER}@127.0.0.1`], {
    env: { ...env, SSH_ASKPASS: askpass, SSH_ASKPASS_REQUIRE: 'force' },
    input: 'GET / HTTP/1.0\r\n\r\n',
  });
  return stdout.endsWith(ARRIVED);
}

/** What a client of `ebfs http --via` gets. */
async function ebfsAnswer(server, { identity, password, passphrase, env } = {}) {
  const via = `ssh://${USER}${password ? `:${password}` : ''}@127.0.0.1:${server.port}`;
  const flags = ['--via', via, '--known-hosts', server.knownHosts, ...(identity ? ['--identity', identity] : [])];
  const proxy = await shell(undefined, { ...env, EBFS_SSH_PASSPHRASE: passphrase }).server(
    'http',
    '-i',
    ':0',
    ...flags,
  );
  return (await request(proxy, `http://${await origin()}/`)).body;
}

const both = async (server, login) => [await sshArrives(server, login), await ebfsAnswer(server, login)];

describe('methods', () => {
  test('six keys in the agent are not offered to a server that takes only passwords', async () => {
    const server = await sshd([], 'PubkeyAuthentication no');
    const env = await agentWith(await newKeys(6));
    expect(await both(server, { env, password: PASSWORD })).toEqual([true, ARRIVED]);
    expect(await both(server, { env, password: 'wrong' })).toEqual([
      false,
      expect.stringContaining('The server asks for: password.'),
    ]);
  });

  test.each(['publickey,password', 'password,publickey'])('a server that wants %s gets just those', async (methods) => {
    const keys = await newKeys(8);
    const server = await sshd([read(`${keys[1]}.pub`)], `AuthenticationMethods ${methods}`);
    expect(await both(server, { env: await agentWith(keys), password: PASSWORD })).toEqual([true, ARRIVED]);
    expect(await both(server, { identity: keys[1], password: PASSWORD })).toEqual([true, ARRIVED]);
  });

  test('a server that wants two keys gets them from the agent', async () => {
    const keys = [await newKey(undefined, 'rsa'), await newKey(undefined, 'ecdsa')];
    const authorized = keys.map((key) => read(`${key}.pub`));
    const server = await sshd(authorized, 'AuthenticationMethods publickey,publickey');
    expect(await both(server, { env: await agentWith(keys) })).toEqual([true, ARRIVED]);
  });

  test('too many wrong keys end the login, and the error says how to offer fewer', async () => {
    const keys = await newKeys(7);
    const server = await sshd([read(`${keys[6]}.pub`)]);
    expect(await both(server, { env: await agentWith(keys) })).toEqual([
      false,
      expect.stringMatching(/Too many authentication failures.*--identity/),
    ]);
  });
});

describe.each([
  ['plain', undefined],
  ['encrypted', 'open sesame'],
])('PKCS#8, %s', (_, passphrase) => {
  test.each(['RSA', 'P-256', 'P-384', 'P-521'])('%s', async (kind) => {
    const { pem, line } = pkcs8Key(kind, passphrase);
    expect(await both(await sshd([line]), { identity: secretFile(pem), passphrase })).toEqual([true, ARRIVED]);
  });

  // There is no control, since older versions of ssh cannot read this one.
  test('Ed25519', async () => {
    const { pem, line } = pkcs8Key('Ed25519', passphrase);
    expect(await ebfsAnswer(await sshd([line]), { identity: secretFile(pem), passphrase })).toBe(ARRIVED);
  });
});

test.each([
  ['the bare host', 'HOST RIGHT', ARRIVED],
  ['the bare host, hashed', 'HOST RIGHT', ARRIVED, '-H'],
  ['a pattern for the bare host', '127.0.0.? RIGHT', ARRIVED],
  ['another key for the bare host', 'HOST OTHER', 'is unknown'],
  ['another port', '[HOST]:1 RIGHT', 'is unknown'],
  ['another key for the port', '[HOST]:PORT OTHER\nHOST RIGHT', 'has changed'],
  ['a key of another type for the port', '[HOST]:PORT ECDSA\nHOST RIGHT', 'has changed'],
  ['the port, and another key for the bare host', '[HOST]:PORT RIGHT\nHOST OTHER', ARRIVED],
  ['a key revoked for the bare host', '@revoked HOST RIGHT\nHOST RIGHT', 'is revoked'],
  ['a key revoked for the port', '@revoked [HOST]:PORT RIGHT\nHOST RIGHT', 'is revoked'],
  ['another key revoked for the port', '@revoked [HOST]:PORT OTHER\nHOST RIGHT', ARRIVED],
])('known_hosts with %s', async (_, template, answer, hash) => {
  const identity = await newKey();
  const server = await sshd([read(`${identity}.pub`)]);
  const words = {
    HOST: '127.0.0.1',
    PORT: server.port,
    RIGHT: server.hostKey.trim(),
    OTHER: pkcs8Key('Ed25519').line,
    ECDSA: pkcs8Key('P-256').line,
  };
  fs.writeFileSync(server.knownHosts, `${template.replace(/[A-Z]+/g, (word) => words[word])}\n`);
  if (hash) await output('ssh-keygen', [hash, '-f', server.knownHosts]);
  expect(await both(server, { identity })).toEqual([answer === ARRIVED, expect.stringContaining(answer)]);
});

describe('a user certificate', () => {
  async function certified() {
    const [authority, identity] = await newKeys(2);
    await output('ssh-keygen', ['-q', '-s', authority, '-I', 'test', '-n', USER, identity]);
    return { identity, trust: `TrustedUserCAKeys ${authority}.pub` };
  }

  test('is named in the error, beside its key or in the agent', async () => {
    const { identity, trust } = await certified();
    const server = await sshd([], trust);
    const named = (what) => [true, expect.stringContaining(`${what}. SSH user certificates are not supported`)];
    expect(await both(server, { identity })).toEqual(named(`${identity}-cert.pub`));
    expect(await both(server, { env: await agentWith([identity]) })).toEqual(named('in the agent'));
  });

  test('does not keep its key from being used', async () => {
    const { identity } = await certified();
    const server = await sshd([read(`${identity}.pub`)]);
    expect(await both(server, { identity })).toEqual([true, ARRIVED]);
    expect(await both(server, { env: await agentWith([identity]) })).toEqual([true, ARRIVED]);
  });
});
