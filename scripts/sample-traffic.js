// A small shop on loopback, and a visit to it through a proxy: real traffic for pictures and browser tests.
import { once } from 'node:events';
import http from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';

const BERRIES = [
  { id: 1, name: 'Elderberry', price: 4.2, organic: true, tags: ['dark', 'tart'] },
  { id: 2, name: 'Cloudberry', price: 11.5, organic: false, tags: ['amber'] },
  { id: 3, name: 'Lingonberry', price: 3.8, organic: true, tags: [] },
];
const LOGO =
  '<svg xmlns="http://www.w3.org/2000/svg" width="160" height="120"><circle cx="60" cy="50" r="36" fill="#7440cf"/><circle cx="106" cy="74" r="30" fill="#b18af2"/></svg>';
const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
const JSON_TYPE = { 'content-type': 'application/json' };
const UPLOAD = [
  '--cut\r\nContent-Disposition: form-data; name="caption"\r\n\r\nPicked today\r\n',
  `--cut\r\nContent-Disposition: form-data; name="photo"; filename="b.svg"\r\nContent-Type: image/svg+xml\r\n\r\n${LOGO}\r\n`,
  '--cut--\r\n',
].join('');

const json = (status, value) => [status, { ...JSON_TYPE, 'content-encoding': 'gzip' }, gzipSync(JSON.stringify(value))];
const lines = (make) => BERRIES.map(make).join('');

/** For each path: how long the shop takes, and its status, headers and body. */
const PAGES = {
  '/': [12, 200, { 'content-type': 'text/html' }, '<!doctype html>\n<title>Berries</title>\n<img src="/logo.svg">\n'],
  '/logo.svg': [9, 200, { 'content-type': 'image/svg+xml' }, LOGO],
  '/app.js': [24, 200, { 'content-type': 'text/javascript' }, "fetch('/api/berries');\n".repeat(900)],
  '/login': [48, 303, { location: '/account' }, ''],
  '/account': [15, ...json(200, { name: 'guest', basket: [] })],
  '/api/berries': [31, ...json(200, { berries: BERRIES, next: null })],
  '/api/berries/1': [14, ...json(200, BERRIES[0])],
  '/api/berries/2': [19, ...json(200, BERRIES[1])],
  '/api/berries/9': [6, ...json(404, { error: 'no such berry' })],
  '/api/stock': [
    38,
    200,
    { 'content-type': 'application/x-ndjson' },
    lines(({ id, name }) => `${JSON.stringify({ id, name, kilos: 7 * id })}\n`),
  ],
  '/api/prices': [
    26,
    200,
    { 'content-type': 'text/event-stream' },
    lines(({ id, price }) => `data: ${JSON.stringify({ id, price })}\n\n`),
  ],
  '/api/photos': [57, ...json(201, { id: 77 })],
  '/api/orders': [
    83,
    ...json(201, {
      id: 5012,
      state: 'open',
      items: [{ berry: 'Elderberry', kilos: 2, price: 8.4 }],
      total: 8.4,
      paid: false,
    }),
  ],
  '/api/orders/5012/pay': [120, ...json(502, { error: 'the bank did not answer', retry: true })],
};

/** The requests of each step are made together. */
const VISIT = [
  [['GET', '/']],
  [
    ['GET', '/app.js'],
    ['GET', '/logo.svg'],
  ],
  [['POST', '/login', FORM, 'user=guest&note=two+kilos%2C+please']],
  [
    ['GET', '/account'],
    ['GET', '/api/berries?sort=name'],
    ['GET', '/api/stock'],
    ['GET', '/api/prices'],
  ],
  [
    ['GET', '/api/berries/1'],
    ['GET', '/api/berries/2'],
    ['GET', '/api/berries/9'],
  ],
  [['POST', '/api/photos', { 'content-type': 'multipart/form-data; boundary=cut' }, UPLOAD]],
  [['POST', '/api/orders', JSON_TYPE, '{"berry":1,"kilos":2}']],
  [['POST', '/api/orders/5012/pay', JSON_TYPE, '{"method":"card"}']],
];

export function shop() {
  return http.createServer(async (request, response) => {
    const [delay, status, headers, body] = PAGES[request.url.replace(/\?.*/, '')];
    await once(request.resume(), 'end');
    await sleep(delay);
    response.writeHead(status, { ...headers, 'content-length': Buffer.byteLength(body) }).end(body);
  });
}

/** `port` is that of a TCP proxy in front of the shop. */
export async function visit(port) {
  const agent = new http.Agent({ keepAlive: true });
  async function ask([method, path, headers, body]) {
    const options = { host: '127.0.0.1', port, agent, method, path, headers: { host: 'shop.test', ...headers } };
    const [response] = await once(http.request(options).end(body), 'response');
    await once(response.resume(), 'end');
  }
  for (const step of VISIT) await Promise.all(step.map(ask));
  agent.destroy();
}
