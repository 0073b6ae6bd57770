import { createPrivateKey, generateKeyPairSync } from 'node:crypto';
import fs from 'node:fs';
import net from 'node:net';
import ssh2 from 'ssh2';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { eventually, httpProxy, httpServer, request, serve } from '../support/net.js';
import { pkcs8Key } from '../support/ssh-keys.js';
import { tempDir } from '../support/trees.js';

const ARRIVED = 'arrived';
const { parseKey } = ssh2.utils;
const newKey = (options) => ssh2.utils.generateKeyPairSync('ecdsa', { bits: 256, ...options });

beforeEach(() => {
  const home = tempDir();
  fs.mkdirSync(`${home}/.ssh`);
  for (const name of ['HOME', 'USERPROFILE']) vi.stubEnv(name, home);
  for (const name of ['SSH_AUTH_SOCK', 'EBFS_SSH_PASSPHRASE']) vi.stubEnv(name, undefined);
  return () => vi.unstubAllEnvs();
});

function inSshDir(name, text) {
  const path = `${process.env.HOME}/.ssh/${name}`;
  fs.writeFileSync(path, text);
  return path;
}

/** Runs an agent. `beforeSigning` stands for a user who is asked to confirm. */
async function useAgent(keys, beforeSigning = async () => {}) {
  const path = `${tempDir()}/agent`;
  const parsed = keys.map((key) => parseKey(key.private));
  const agent = net.createServer((socket) => {
    const protocol = new ssh2.AgentProtocol(false);
    protocol.on('identities', (asked) => protocol.getIdentitiesReply(asked, parsed));
    protocol.on('sign', async (asked, wanted, data) => {
      await beforeSigning(socket);
      protocol.signReply(asked, parsed.find((key) => key.getPublicSSH().equals(wanted.getPublicSSH())).sign(data));
    });
    socket.pipe(protocol).pipe(socket);
  });
  await serve(agent, { path });
  vi.stubEnv('SSH_AUTH_SOCK', path);
}

/** A server that wants each of the methods in `steps`, in turn. `tried` has the method of each attempt but `none`. */
async function sshServer(steps, authorized) {
  const hostKey = newKey();
  const tried = [];
  const sockets = [];
  const server = new ssh2.Server({ hostKeys: [hostKey.private] }, (client) => {
    const left = [...steps];
    const judge = (context, isRight) => {
      if (!isRight) return context.reject([left[0]]);
      left.shift();
      return left.length === 0 ? context.accept() : context.reject([left[0]], true);
    };
    client.on('error', () => {});
    client.on('authentication', (context) => {
      const { method, key, signature } = context;
      if (method !== 'none' && !signature) tried.push(method);
      if (method !== left[0]) return judge(context, false);
      if (method === 'password') return judge(context, context.password === 'pw');
      if (method !== 'publickey') return context.prompt('Password:', ([answer]) => judge(context, answer === 'pw'));
      if (!authorized || !key.data.equals(parseKey(authorized).getPublicSSH())) return judge(context, false);
      if (!signature) return context.accept();
      return judge(context, parseKey(authorized).verify(context.blob, signature, context.hashAlgo) === true);
    });
    client.on('tcpip', (accept, _reject, { destPort }) => {
      const channel = accept();
      const socket = net.connect(destPort, '127.0.0.1').on('error', () => {});
      channel.pipe(socket).pipe(channel);
    });
  });
  const listener = net.createServer((socket) => {
    sockets.push(socket);
    server.injectSocket(socket);
  });
  const port = await serve(listener);
  const knownHosts = inSshDir('known', `[127.0.0.1]:${port} ${hostKey.public}\n`);
  return { port, hostKey, tried, sockets, options: { via: `ssh://me:pw@127.0.0.1:${port}`, knownHosts } };
}

async function answerThrough(server, options) {
  const origin = await httpServer((_, response) => response.end(ARRIVED));
  const { address } = await httpProxy({ ...server.options, ...options });
  return (await request(address, `http://127.0.0.1:${origin}/`)).body;
}

describe('methods', () => {
  test.each([
    [['password']],
    [['keyboard-interactive']],
    [['publickey']],
    [['publickey', 'password']],
    [['password', 'publickey']],
    [['publickey', 'keyboard-interactive']],
  ])('a server that wants %j is offered nothing else', async (steps) => {
    const keys = Array.from({ length: 6 }, () => newKey());
    await useAgent(keys);
    inSshDir('id_ecdsa', newKey().private);
    const server = await sshServer(steps, keys[0].public);
    expect([await answerThrough(server), server.tried]).toEqual([ARRIVED, steps]);
  });

  test('a key that is both in the agent and in a file is offered once', async () => {
    const wrong = newKey();
    const right = pkcs8Key('RSA');
    await useAgent([wrong]);
    inSshDir('id_ecdsa', wrong.private);
    inSshDir('id_rsa', right.pem);
    const server = await sshServer(['publickey'], right.line);
    expect([await answerThrough(server), server.tried]).toEqual([ARRIVED, ['publickey', 'publickey']]);
  });

  test('an agent that is gone is passed over', async () => {
    const key = newKey();
    vi.stubEnv('SSH_AUTH_SOCK', `${tempDir()}/gone`);
    inSshDir('id_ecdsa', key.private);
    expect(await answerThrough(await sshServer(['publickey'], key.public))).toBe(ARRIVED);
  });

  test('a signature that comes after the server has left does no harm', async () => {
    const key = newKey();
    const waiting = [];
    await useAgent([key], (socket) => new Promise((confirm) => waiting.push({ socket, confirm })));
    const server = await sshServer(['publickey'], key.public);
    const { warnings } = await httpProxy(server.options);
    await eventually(() => expect(waiting).toHaveLength(1));
    server.sockets[0].destroy();
    await eventually(() => expect(warnings).toEqual([expect.stringContaining('closed the connection')]));
    waiting[0].confirm();
    await eventually(() => expect(waiting[0].socket.closed).toBe(true));
  });

  test('a refusal names what the server wants, the keys that cannot be used, and certificates', async () => {
    const locked = inSshDir('id_ecdsa', newKey({ cipher: 'aes256-ctr', passphrase: 'x', rounds: 1 }).private);
    const certificate = inSshDir('id_ecdsa-cert.pub', '');
    const answer = await answerThrough(await sshServer(['publickey']));
    expect(answer).toContain('the SSH login of me was refused. The server asks for: publickey.');
    expect(answer).toMatch(new RegExp(`Cannot use ${locked}: .*EBFS_SSH_PASSPHRASE`));
    expect(answer).toContain(`Not tried: ${certificate}. SSH user certificates are not supported`);
  });
});

describe('key files', () => {
  describe.each([undefined, 'open sesame'])('PKCS#8 with the passphrase %s', (passphrase) => {
    test.each(['RSA', 'P-256', 'P-384', 'P-521', 'Ed25519'])('%s', async (kind) => {
      const { pem, line } = pkcs8Key(kind, passphrase);
      vi.stubEnv('EBFS_SSH_PASSPHRASE', passphrase);
      const identity = inSshDir('key', pem);
      expect(await answerThrough(await sshServer(['publickey'], line), { identity })).toBe(ARRIVED);
    });
  });

  test.each([
    ['RSA', 'pkcs1'],
    ['P-256', 'sec1'],
  ])('%s in the older PEM form, encrypted', async (kind, type) => {
    const { pem, line } = pkcs8Key(kind);
    const older = createPrivateKey(pem).export({ type, format: 'pem', cipher: 'aes-128-cbc', passphrase: 'sesame' });
    vi.stubEnv('EBFS_SSH_PASSPHRASE', 'sesame');
    const identity = inSshDir('key', older);
    expect(await answerThrough(await sshServer(['publickey'], line), { identity })).toBe(ARRIVED);
  });

  test('a key may follow other text, as from openssl pkcs12, and have CRLF', async () => {
    const { pem, line } = pkcs8Key('P-256');
    const identity = inSshDir('key', `Bag Attributes\n    friendlyName: me\n${pem}`.replaceAll('\n', '\r\n'));
    expect(await answerThrough(await sshServer(['publickey'], line), { identity })).toBe(ARRIVED);
  });

  const ed448 = generateKeyPairSync('ed448').privateKey.export({ type: 'pkcs8', format: 'pem' });
  test.each([
    ['it needs a passphrase. Set EBFS_SSH_PASSPHRASE', pkcs8Key('P-256', 'right').pem],
    ['the passphrase is wrong. Set EBFS_SSH_PASSPHRASE', pkcs8Key('P-256', 'right').pem, 'wrong'],
    ['its type is ed448. Use an Ed25519', ed448],
    ['the key in it is damaged', pkcs8Key('P-256').pem.replace(/\n.*\n/, '\n')],
    ['it is a public key', newKey().public],
    ['it is a certificate. SSH user certificates are not supported', 'ssh-ed25519-cert-v01@openssh.com AAAA me\n'],
  ])('an identity is refused at the start: %s', async (reason, text, passphrase) => {
    vi.stubEnv('EBFS_SSH_PASSPHRASE', passphrase);
    const identity = inSshDir('key', text);
    const { options } = await sshServer(['publickey']);
    await expect(httpProxy({ ...options, identity })).rejects.toThrow(`cannot use the identity ${identity}: ${reason}`);
  });
});

test.each([
  ['HOST RIGHT', ARRIVED],
  ['HOST OTHER', 'is unknown'],
  ['[HOST]:PORT OTHER\nHOST RIGHT', 'has changed'],
  ['@revoked HOST RIGHT\nHOST RIGHT', 'is revoked'],
  ['@revoked [HOST]:PORT RIGHT\nHOST RIGHT', 'is revoked'],
])('known_hosts %j: %s', async (template, answer) => {
  const server = await sshServer(['password']);
  const words = { HOST: '127.0.0.1', PORT: server.port, RIGHT: server.hostKey.public, OTHER: newKey().public };
  fs.writeFileSync(
    server.options.knownHosts,
    template.replace(/[A-Z]+/g, (word) => words[word]),
  );
  expect(await answerThrough(server)).toContain(answer);
});
