// An archive with something of everything that the viewer shows.
import { gzipSync } from 'node:zlib';
import { memFS } from 'ebfs/memfs';
import { frame, get, ok, record } from './captures.js';
import { columns, done, LOGIN, latin1, pgError, query, READY, row } from './protocols.js';

const JSON_TYPE = 'Content-Type: application/json';
const PNG = Buffer.from(
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==',
  'base64',
);
const SCRIPT = "document.title='ran';fetch('/ran')";
export const HTML = `<title>quiet</title><script>${SCRIPT}</script><img src="/ran" onerror="${SCRIPT}">`;
const SVG = `<svg xmlns="http://www.w3.org/2000/svg" width="90" height="60"><circle cx="30" cy="30" r="25" fill="teal"/><script>${SCRIPT}</script></svg>`;
const PARTS = `--b\r\nContent-Disposition: form-data; name="note"\r\n\r\nfresh\r\n--b\r\nContent-Disposition: form-data; name="photo"\r\nContent-Type: image/png\r\n\r\n${latin1(PNG)}\r\n--b--\r\n`;

const post = (path, type, body) =>
  `POST ${path} HTTP/1.1\r\nHost: h.test\r\nContent-Type: ${type}\r\nContent-Length: ${body.length}\r\n\r\n${body}`;
const berry = (name, more = '') => `{"id":12345678901234567890,"name":"${name}","tags":["dark",{"deep":true}]${more}}`;

const CONNECTIONS = [
  [
    ...[
      get('/berries/1', 'Authorization: Bearer s3cret'),
      ok(gzipSync(berry('elder')), JSON_TYPE, 'Content-Encoding: gzip'),
    ],
    ...[get('/berries/2'), ok(berry('cloud', ',"rare":true'), JSON_TYPE)],
    ...[
      post('/login', 'application/x-www-form-urlencoded', 'user=ann+b&note=%C3%A9'),
      'HTTP/1.1 503 Busy\r\nContent-Length: 0\r\n\r\n',
    ],
    ...[post('/upload', 'multipart/form-data; boundary=b', PARTS), ok(Buffer.of(0, 1, 2, 255))],
    ...[
      get('/<img/src/onerror=alert(1)>', `X-Evil: <script>${SCRIPT}</script>\xe2\x80\xae`),
      ok(HTML, 'Content-Type: text/html'),
    ],
    ...[get('/logo.svg'), ok(SVG, 'Content-Type: image/svg+xml')],
    ...[get('/cut'), 'HTTP/1.1 200 OK\r\nContent-Length: 100\r\n\r\nonly this'],
  ],
  [
    get('/chat', 'Connection: Upgrade', 'Upgrade: websocket'),
    'HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n',
    frame(0x81, '{"say":"hello"}', [1, 2, 3, 4]),
    frame(0x81, 'welcome'),
  ],
  [
    ...LOGIN,
    query('select id, name from berries'),
    columns(['id', 23], ['name', 25]) + row('1', 'elder') + row('2', null) + done('SELECT 2') + READY,
    query('select * from nothing'),
    pgError('42P01', 'relation "nothing" does not exist') + READY,
  ],
  ['\x01\x02 unknown words', '\x03\xff\0\0 unknown answer'],
];

export const sampleArchive = (fsys = memFS()) => record(fsys, CONNECTIONS);
