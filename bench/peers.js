// The clients and servers of the benchmarks. Each runs in a process of its own, on loopback.
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import tls from 'node:tls';

const [role, ...rest] = process.argv.slice(2);
const [first, second, third] = rest.map(Number);
const BLOCK = Buffer.alloc(2 ** 20, '0123456789abcdef');
const REPLY = Buffer.from(
  `HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\nContent-Length: 1024\r\n\r\n${'x'.repeat(1024)}`,
);

function serve(handler) {
  listen(net.createServer({ noDelay: true, allowHalfOpen: true }, (socket) => handler(socket.on('error', () => {}))));
}

function listen(server) {
  server.listen({ host: '127.0.0.1', port: 0, backlog: 4096 }, () =>
    console.error(`listening on 127.0.0.1:${server.address().port}`),
  );
}

const connect = (options) => net.connect({ host: '127.0.0.1', port: first, noDelay: true, ...options });
const headOf = (size) => `HTTP/1.1 200 OK\r\nContent-Length: ${size * BLOCK.length}\r\n\r\n`;
const now = () => performance.timeOrigin + performance.now();

/** Prints when the work began, so that the start of Node is not counted, and how many bytes came. */
async function measured(work) {
  setTimeout(() => process.exit(1), 300_000).unref();
  const began = now();
  console.log(JSON.stringify({ began, bytes: await work() }));
}

const ROLES = {
  echo: () => serve((socket) => socket.pipe(socket)),

  /** Answers a request with `first` MiB, as one HTTP response. */
  source: () =>
    serve(async (socket) => {
      await new Promise((resolve) => socket.once('data', resolve));
      socket.write(headOf(first));
      for (let sent = 0; sent < first && !socket.destroyed; sent++) {
        await new Promise((resolve) => socket.write(BLOCK, resolve));
      }
      socket.end();
    }),

  http: () =>
    serve((socket) => {
      let held = '';
      socket.on('end', () => socket.end());
      socket.on('data', (data) => {
        const heads = (held + data).split('\r\n\r\n');
        held = heads.pop();
        for (const head of heads) socket[/connection: close/i.test(head) ? 'end' : 'write'](REPLY);
      });
    }),

  /** The floor for any proxy in Node: it forwards to port `first`, and records nothing. */
  forwarder: () =>
    serve((client) => client.pipe(connect({ allowHalfOpen: true }).on('error', () => client.destroy())).pipe(client)),

  /** `second` clients that each make `third` round trips of 200 bytes. */
  pingpong: () =>
    measured(async () => {
      const ball = BLOCK.subarray(0, 200);
      async function play() {
        let heard = 0;
        const socket = connect().on('data', (data) => {
          heard += data.length;
          if (heard === third * ball.length) socket.destroy();
          else if (heard % ball.length === 0) socket.write(ball);
        });
        socket.write(ball);
        await once(socket, 'close');
        return heard;
      }
      return (await Promise.all(Array.from({ length: second }, play))).reduce((a, b) => a + b);
    }),

  async https() {
    const { loadAuthority } = await import('ebfs/proxy');
    const identity = await (await loadAuthority()).leaf('127.0.0.1');
    const server = https.createServer(identity, (_, response) => response.end(BLOCK.subarray(0, 1024)));
    server.listen(0, '127.0.0.1', () => console.error(`listening on 127.0.0.1:${server.address().port}`));
  },

  /** 16 clients ask the HTTPS server at `second` through the proxy for three seconds. Prints the answers a second. */
  async askThrough() {
    let answers = 0;
    for (let i = 0; i < 16; i++) {
      const tunnel = connect();
      tunnel.write(`CONNECT 127.0.0.1:${second} HTTP/1.1\r\n\r\n`);
      await once(tunnel, 'data');
      const socket = tls.connect({ socket: tunnel, rejectUnauthorized: false });
      const ask = () =>
        socket.write('GET /berries HTTP/1.1\r\nHost: bench\r\nAccept: */*\r\nUser-Agent: bench\r\n\r\n');
      socket.on('data', (data) => {
        if (data.at(-1) !== BLOCK[1023]) return;
        answers++;
        ask();
      });
      ask();
    }
    await sleep(1500);
    answers = 0;
    await sleep(3000);
    console.log(answers / 3);
    process.exit();
  },

  async serveStatic() {
    const files = (await import('serve-static')).default(rest[0]);
    listen(http.createServer((request, response) => files(request, response, () => response.writeHead(404).end())));
  },

  /** Fetches `second` MiB. */
  download: () =>
    measured(async () => {
      let heard = 0;
      const callback = (count) => {
        heard += count;
        if (heard === headOf(second).length + second * BLOCK.length) socket.destroy();
      };
      const socket = connect({ onread: { buffer: Buffer.alloc(BLOCK.length), callback } });
      socket.write('GET /big HTTP/1.1\r\nHost: bench\r\n\r\n');
      await once(socket, 'close');
      return heard;
    }),

  /** The floor for the format: creates, writes and closes `second` small files in a directory. */
  files: () =>
    measured(() => {
      for (let i = 0; i < second; i++) {
        if (i % 4000 === 0) fs.mkdirSync(`${rest[0]}/${i / 4000}`, { recursive: true });
        const fd = fs.openSync(`${rest[0]}/${Math.floor(i / 4000)}/seg-${i}.output`, 'a');
        fs.writeSync(fd, BLOCK, 0, 200);
        fs.closeSync(fd);
      }
      return second * 200;
    }),
};

await ROLES[role]();
