// A program that asks `URL/NAME` with each client that is named: node node-clients.cjs URL NAME...
const dns = require('node:dns');
const { once } = require('node:events');
const http2 = require('node:http2');
const net = require('node:net');
const { text } = require('node:stream/consumers');
const tls = require('node:tls');
const { Worker } = require('node:worker_threads');

const [base, ...names] = process.argv.slice(2);
const { protocol, hostname: host, port, host: authority } = new URL(base);
const isSecure = protocol === 'https:';
const http = require(isSecure ? 'node:https' : 'node:http');

const get = (url, options) => once(http.get(url, options), 'response').then(([response]) => text(response));
const secured = (options) => tls.connect({ servername: host, ...options });
const dial = () => (isSecure ? secured({ host, port }) : net.connect(port, host));

async function connected(socket, event = 'connect') {
  await once(socket, event);
  return socket;
}

async function byHand(socket, name) {
  socket.write(`GET /${name} HTTP/1.1\r\nHost: ${authority}\r\nConnection: close\r\n\r\n`);
  return /^\/.*/m.exec(await text(socket))[0];
}

async function overHttp2(url, name, options) {
  const session = http2.connect(url, options).on('error', () => {});
  return text(session.request({ ':path': `/${name}` })).finally(() => session.close());
}

const CLIENTS = {
  fetch: (url) => fetch(url).then((response) => response.text()),
  get: (url) => get(url, {}),
  agent: (url) => get(url, { agent: new http.Agent({ keepAlive: true }) }),
  foreignHost: (url) => get(url, { headers: { host: 'other.test' }, servername: host }),
  createConnection: (url) => get(url, { createConnection: dial }),
  async peer(url) {
    const [response] = await once(http.get(url, { agent: false }), 'response');
    return `${response.socket.remotePort === Number(port) && (await text(response))}`;
  },
  async ws(url) {
    const socket = new (require('ws'))(url.replace('http', 'ws'));
    const [message] = await once(socket, 'message');
    socket.close();
    return String(message);
  },
  http2: (_, name) => overHttp2(base, name),
  // As grpc-js does: it connects, then begins TLS, and then hands the socket to http2.
  async http2Late(_, name) {
    const plain = await connected(net.connect(port, host));
    const socket = isSecure
      ? await connected(secured({ socket: plain, ALPNProtocols: ['h2'] }), 'secureConnect')
      : plain;
    return overHttp2(base, name, { createConnection: () => socket });
  },
  early: (_, name) => byHand(dial(), name),
  late: async (_, name) => byHand(await connected(dial(), isSecure ? 'secureConnect' : 'connect'), name),
  async layered(_, name) {
    const plain = await connected(new net.Socket().connect(Number(port), host));
    return byHand(isSecure ? secured({ socket: plain }) : plain, name);
  },
  async worker(url) {
    const script =
      'fetch(process.argv.at(-1)).then((it) => it.text()).then((it) => worker_threads.parentPort.postMessage(it))';
    const source = `const worker_threads = require('node:worker_threads'); ${script}`;
    return (await once(new Worker(source, { eval: true, argv: [url] }), 'message'))[0];
  },
  ownResolver: (url) => get(url, { lookup: (_, options, done) => dns.lookup('127.0.0.1', options, done) }),
};

async function main() {
  for (const name of names) {
    const outcome = await CLIENTS[name](`${base}/${name}`, name).catch((error) => {
      const { code, syscall } = error.cause ?? error;
      return `${syscall} ${code}`;
    });
    console.log(outcome);
  }
}

main();
