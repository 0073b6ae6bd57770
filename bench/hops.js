// A SOCKS5 and an SSH server on loopback that lead to one port, and pass on half-closes and resets as far as they can.
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import ssh2 from 'ssh2';

const ignore = () => {};
const connect = (port) => net.connect({ host: '127.0.0.1', port, allowHalfOpen: true, noDelay: true });

/** Resets a TCP socket, which may carry the TLS of `stream`. libuv cannot while a shutdown is under way. */
export function reset(socket, stream = socket) {
  if (socket.destroyed || socket.connecting || (stream.writableEnded && !stream.writableFinished)) socket.destroy();
  else socket.resetAndDestroy();
}

/** Listens on loopback, and gives the port and a way to stop. */
export async function listen(handler) {
  const sockets = new Set();
  const server = net.createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    sockets.add(socket.on('error', ignore).on('close', () => sockets.delete(socket)));
    handler(socket);
  });
  await once(server.listen({ host: '127.0.0.1', port: 0, backlog: 4096 }), 'listening');
  const close = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  return { port: server.address().port, close };
}

/** Gives the server, with the flags that lead through it. */
export async function socksHop(port) {
  const server = await listen((client) => {
    client.once('data', () => {
      client.write(Buffer.of(5, 0));
      client.once('data', () => {
        client.write(Buffer.of(5, 0, 0, 1, 0, 0, 0, 0, 0, 0));
        const far = connect(port);
        client.on('error', () => reset(far)).pipe(far);
        far.on('error', () => reset(client)).pipe(client);
      });
    });
  });
  return { ...server, flags: ['--via', `socks5://127.0.0.1:${server.port}`] };
}

function carryChannel(channel, far) {
  // On ssh2's server `end` would close both directions.
  const afterWrites = (then) => channel.write('', then);
  far.on('error', ignore).pipe(channel, { end: false });
  far.on('end', () => afterWrites(() => channel.eof()));
  far.on('close', () => afterWrites(() => channel.close()));
  channel.on('error', ignore).pipe(far);
  channel.on('close', () => far.end(() => far.destroy()));
  far.on('close', () => channel.unpipe(far).resume());
}

export async function sshHop(port, knownHosts) {
  const key = ssh2.utils.generateKeyPairSync('ecdsa', { bits: 256 });
  const ssh = new ssh2.Server({ hostKeys: [key.private] }, (client) => {
    client.on('error', ignore).on('authentication', (context) => context.accept());
    client.on('tcpip', (accept) => carryChannel(accept(), connect(port)));
  });
  const server = await listen((socket) => ssh.injectSocket(socket));
  fs.writeFileSync(knownHosts, `[127.0.0.1]:${server.port} ${key.public}\n`);
  return { ...server, flags: ['--via', `ssh://me:pw@127.0.0.1:${server.port}`, '--known-hosts', knownHosts] };
}
