// Connections with seeded sizes, pauses, half-closes and resets on either side. `load.js` runs many, and the tests few.
// It throws if the proxy dies or hangs, or if what arrives or is recorded is no prefix of what was sent.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import net from 'node:net';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import tls from 'node:tls';
import { dirFS } from 'ebfs';
import { openArchive } from 'ebfs/capture';
import { loadAuthority } from 'ebfs/proxy';
import { descriptorsOf, EBFS, inParallel, output, startServer, until } from './harness.js';
import { listen, reset, socksHop, sshHop } from './hops.js';

export const MODES = ['tcp', 'tls', 'http', 'tunnel', 'intercept', 'socks', 'ssh'];

const MAX_SIZE = 400_000;
const POOL = createHash('shake256', { outputLength: 2 * MAX_SIZE }).digest();
const ENDINGS = ['end', 'end', 'end', 'end', 'reset', 'reset', 'close', 'end and reset'];
const HANG_MS = 30_000;
const ignore = () => {};

/** Numbers from 0 up to 1, always the same for one `name`. */
function randomOf(name) {
  let count = 0;
  return () => createHash('sha1').update(`${name} ${count++}`).digest().readUInt32BE() / 2 ** 32;
}

/** What one side of a connection sends, and how it ends. Each stream begins with a head that names its connection. */
function scriptOf(run, id, side) {
  const random = randomOf(`${run.seed} ${run.mode} ${id} ${side}`);
  const start = Math.floor(random() * MAX_SIZE);
  const body = POOL.subarray(start, start + Math.floor(MAX_SIZE ** random()) - 1);
  const line = side === 'client' ? `POST http://127.0.0.1:${run.port}/ HTTP/1.1` : 'HTTP/1.1 200 OK';
  const head = Buffer.from(`${line}\r\nId: ${id}\r\nContent-Length: ${body.length}\r\n\r\n`);
  const ending = ENDINGS[Math.floor(random() * ENDINGS.length)];
  return { random, body, bytes: Buffer.concat([head, body]), ending };
}

const idOf = (bytes) => /\r\nId: (\d+)\r\n/.exec(bytes.toString('latin1', 0, 200))?.[1];
const isRefusal = (bytes) => /^HTTP\/1\.1 502/.test(bytes.toString('latin1', 0, 12));

/** Checks what arrived of `script`, and tells whether that is all. The HTTP proxy writes heads anew. */
function checkPrefix(run, bytes, script, what) {
  const headEnd = bytes.indexOf('\r\n\r\n');
  if (run.mode === 'http' && headEnd < 0) return false;
  const [heard, sent] = run.mode === 'http' ? [bytes.subarray(headEnd + 4), script.body] : [bytes, script.bytes];
  assert.ok(heard.equals(sent.subarray(0, heard.length)), `${run.mode}: ${what} is no prefix of what was sent`);
  return heard.length === sent.length;
}

/** Gathers what `stream` receives until it closes, with pauses. */
async function hear(stream, random, onData = ignore) {
  const pieces = [];
  stream.on('error', ignore).on('data', (data) => {
    pieces.push(data);
    onData(pieces);
    if (random() > 0.1) return;
    stream.pause();
    setTimeout(() => stream.resume(), random() * 10);
  });
  if (!stream.closed) await new Promise((resolve) => stream.on('close', resolve));
  return Buffer.concat(pieces);
}

/** Sends a script in pieces. `raw` is the TCP socket beneath `stream`. */
async function play({ random, bytes, ending }, stream, raw) {
  const size = ending === 'end' ? bytes.length : Math.floor(Math.min(random() * 1.5, 1) * bytes.length);
  for (let at = 0; at < size && !stream.destroyed; ) {
    const piece = bytes.subarray(at, Math.min(at + Math.ceil(size ** (0.6 + 0.4 * random())), size));
    await new Promise((resolve) => stream.write(piece, resolve));
    at += piece.length;
    if (random() < 0.15) await sleep(random() * 5);
  }
  if (ending.startsWith('end')) stream.end();
  if (ending === 'end') return;
  if (random() < 0.5) await sleep(random() * 5);
  if (ending !== 'close') reset(raw, stream);
  stream.destroy();
}

/** The server. It plays the script that a client's head names, and drops a few clients before it knows them. */
async function startOrigin(run, leaf) {
  const random = randomOf(`${run.seed} origin`);
  const secureContext = leaf && tls.createSecureContext(leaf);
  return listen((raw) => {
    const drops = random() < 0.03;
    run.dropped += Number(drops);
    if (drops) return reset(raw);
    const stream = secureContext ? new tls.TLSSocket(raw, { isServer: true, secureContext }) : raw;
    let id;
    const heard = hear(stream, randomOf(random()), (pieces) => {
      if (id !== undefined) return;
      id = idOf(Buffer.concat(pieces));
      if (id === undefined) return;
      const isWhole = heard.then((bytes) =>
        checkPrefix(run, bytes, scriptOf(run, id, 'client'), `what server ${id} heard`),
      );
      isWhole.catch(ignore);
      run.uploads.set(Number(id), isWhole);
      play(scriptOf(run, id, 'server'), stream, raw);
    });
    stream.on('end', () => id === undefined && stream.destroy());
  });
}

/** Gives the stream on which the client's script goes, or nothing if the way there broke. */
async function establish(run, raw) {
  const next = (stream, event) =>
    stream.destroyed ||
    new Promise((resolve) => stream.once(event, resolve).once('end', resolve).once('close', resolve));
  await next(raw, 'connect');
  if (run.mode !== 'tunnel' && run.mode !== 'intercept') return raw;
  raw.write(`CONNECT localhost:${run.port} HTTP/1.1\r\n\r\n`);
  if (!String(await next(raw, 'data')).startsWith('HTTP/1.1 200')) return void raw.destroy();
  if (run.mode === 'tunnel') return raw;
  const stream = tls.connect({ socket: raw, servername: 'localhost', secureContext: run.trust });
  stream.on('error', () => stream.destroy());
  await next(stream, 'secureConnect');
  return stream;
}

async function converse(run, proxyPort, id) {
  const [client, server] = [scriptOf(run, id, 'client'), scriptOf(run, id, 'server')];
  const raw = net
    .connect({ host: '127.0.0.1', port: proxyPort, allowHalfOpen: true, noDelay: true })
    .on('error', ignore);
  const leavesEarly = client.random() < 0.05;
  let stream;
  if (leavesEarly) setTimeout(() => reset(raw, stream), client.random() * 10);
  stream = await establish(run, raw);
  if (!stream) return;
  const [heard] = await Promise.all([hear(stream, randomOf(id)), play(client, stream, raw)]);
  const wholeUp = await run.uploads.get(id);

  const wholeDown = !isRefusal(heard) && checkPrefix(run, heard, server, `what client ${id} heard`);
  if (leavesEarly || client.ending !== 'end' || server.ending !== 'end') return;
  if (wholeUp === undefined) run.unheard++;
  else assert.ok(wholeUp && wholeDown, `${run.mode}: connection ${id} had no fault, and lost bytes`);
  run.whole += Number(wholeUp === true);
}

async function checkArchive(run, dir) {
  const reasons = {};
  for await (const connection of openArchive(dirFS(dir)).connections()) {
    const { uid, status, reason, error = '' } = connection;
    const isSound = status === 'closed' && reason !== 'shutdown' && !error.includes('unexpected failure');
    assert.ok(isSound, `${run.mode}: recording ${uid} is ${status}: ${reason} ${error}`);
    reasons[reason] = (reasons[reason] ?? 0) + 1;
    const [sent, answered] = [await buffer(connection.stream('output')), await buffer(connection.stream('input'))];
    const id = idOf(sent);
    if (id === undefined) continue;
    checkPrefix(run, sent, scriptOf(run, id, 'client'), `the output of recording ${uid}`);
    if (!isRefusal(answered)) checkPrefix(run, answered, scriptOf(run, id, 'server'), `the input of recording ${uid}`);
  }
  return reasons;
}

async function withinLimit(what, work) {
  const stop = new AbortController();
  const hang = sleep(HANG_MS, undefined, stop).then(() => assert.fail(`${what} hangs`));
  await Promise.race([work, hang]).finally(() => stop.abort());
}

/** Runs `count` connections through a proxy of `mode`. Gives how many arrived whole, and the recorded reasons. */
export async function faults(dir, mode, count, seed) {
  fs.mkdirSync(dir, { recursive: true });
  const env = { ...process.env, XDG_CONFIG_HOME: dir, HOME: dir, SSH_AUTH_SOCK: '', EBFS_VIA: '', EBFS_AUTH: '' };
  // glibc then spoils freed memory, so that Node's use of it crashes at once.
  env.MALLOC_PERTURB_ = '165';
  const caCert = (await output([...EBFS, 'ca'], { env })).trim();
  const authority = await loadAuthority({ caCert, caKey: caCert.replace(/\.pem$/, '-key.pem') });
  const trust = tls.createSecureContext({ ca: authority.certificate });
  const run = { mode, seed, trust, uploads: new Map(), dropped: 0, unheard: 0, whole: 0 };

  const origin = await startOrigin(run, ['tls', 'intercept'].includes(mode) && (await authority.leaf('localhost')));
  run.port = origin.port;
  const hop = await { socks: socksHop, ssh: sshHop }[mode]?.(origin.port, `${dir}/known_hosts`);
  const command = {
    tls: ['proxy', '-d', `tls://localhost:${origin.port}`, '--upstream-ca', caCert],
    http: ['http'],
    tunnel: ['http'],
    intercept: ['http', '--intercept', '--upstream-ca', caCert],
  }[mode] ?? ['proxy', '-d', `127.0.0.1:${origin.port}`, ...(hop?.flags ?? [])];
  const proxy = await startServer([...EBFS, ...command, '-i', ':0', '-a', `${dir}/captures`], { env });
  try {
    // The SSH session takes one more.
    const idle = process.platform === 'linux' ? descriptorsOf(proxy) + Number(mode === 'ssh') : undefined;
    const one = (id) => withinLimit(`${mode}: connection ${id}`, converse(run, proxy.port, id));
    await Promise.race([inParallel(count, 16, one), proxy.done.then(() => assert.fail('the proxy has ended'))]);
    await withinLimit(`${mode}: a server`, Promise.all(run.uploads.values()));
    assert.ok(run.unheard <= run.dropped, `${mode}: ${run.unheard} sound clients did not reach the server`);
    if (idle) await until('the descriptors to be given back', () => descriptorsOf(proxy) <= idle);
    await proxy.stop();
    assert.equal(proxy.child.exitCode, 0);
    return { whole: run.whole, reasons: await checkArchive(run, `${dir}/captures`) };
  } finally {
    await proxy.stop('SIGKILL').catch(ignore);
    origin.close();
    hop?.close();
  }
}
