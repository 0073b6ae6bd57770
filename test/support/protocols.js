// Builders of traffic, as Latin-1 text, and ways to look at what it decodes to.
import { readFile, walk } from 'ebfs';
import { openArchive } from 'ebfs/capture';
import { decodedFS, requests, transcript } from 'ebfs/inspect';
import { memFS } from 'ebfs/memfs';
import { record } from './captures.js';
import { bytesOf, collect } from './trees.js';

export const latin1 = (bytes) => Buffer.from(bytes).toString('latin1');
export const int = (size, value) =>
  latin1(
    Buffer.from(
      BigInt.asUintN(8 * size, BigInt(value))
        .toString(16)
        .padStart(2 * size, '0'),
      'hex',
    ),
  );

export const brief = ({ method, target, status = '-', failed }) =>
  `${method} ${target} ${status}${failed ? ' failed' : ''}`;

/** The text of every file below `dir`, by its name there. */
export async function filesOf(fsys, dir = '.') {
  const files = {};
  for await (const { path, entry } of walk(fsys, dir)) {
    if (!entry.isDir()) files[path.replace(`${dir}/`, '')] = await readFile(fsys, path, 'utf8');
  }
  return files;
}

/** Records one connection, and gives its rows, its transcript and the files of its exchanges. */
export async function decode(turns, options = {}) {
  const fsys = await record(memFS(), [turns]);
  const connection = await openArchive(fsys).connection(0);
  const rows = await collect(requests(fsys));
  return {
    fsys,
    connection,
    rows,
    briefs: rows.map(brief),
    shown: String(await bytesOf(transcript(connection, options))),
    files: (index) => filesOf(decodedFS(fsys, options), `conn-000000/req-${String(index).padStart(6, '0')}`),
  };
}

// HTTP/2. Headers are plain literals, which need no table.
export const PREFACE = 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n';
export const [END_STREAM, END_HEADERS, PADDED, PRIORITY] = [1, 4, 8, 32];
export const h2Frame = (type, flags, stream, payload = '') =>
  int(3, payload.length) + int(1, type) + int(1, flags) + int(4, stream) + payload;
export const SETTINGS = h2Frame(4, 0, 0);
export const h2Block = (fields) =>
  Object.entries(fields)
    .map(([name, value]) => `\0${int(1, name.length)}${name}${int(1, String(value).length)}${value}`)
    .join('');
export const h2Headers = (stream, fields, flags = 0) => h2Frame(1, END_HEADERS | flags, stream, h2Block(fields));
export const h2Data = (stream, data, flags = 0) => h2Frame(0, flags, stream, data);
export const h2Reset = (stream, code) => h2Frame(3, 0, stream, int(4, code));
export const h2Request = (method, path, more) => ({
  ':method': method,
  ':scheme': 'http',
  ':authority': 'h.test',
  ':path': path,
  ...more,
});
export const h2Get = (stream, path) => h2Headers(stream, h2Request('GET', path), END_STREAM);
export const h2Ok = (stream, body, more) =>
  h2Headers(stream, { ':status': 200, ...more }) + h2Data(stream, body, END_STREAM);

export const GRPC = { 'content-type': 'application/grpc' };
export const grpcMessage = (data, flags = 0) => int(1, flags) + int(4, data.length) + data;

// Redis
export const bulk = (text) => `$${text.length}\r\n${text}\r\n`;
export const command = (...words) => `*${words.length}\r\n${words.map(bulk).join('')}`;

// PostgreSQL
export const pg = (type, ...fields) => type + int(4, 4 + fields.join('').length) + fields.join('');
const counted = (items) => int(2, items.length) + items.join('');
const value = (text) => (text === null ? int(4, -1) : int(4, text.length) + text);
export const READY = pg('Z', 'I');
export const SYNC = pg('S');
export const STARTUP = pg('', int(4, 0x30000), 'user\0ann\0database\0shop\0\0');
export const LOGIN = [STARTUP, pg('R', int(4, 3)), pg('p', 's3cret\0'), pg('R', int(4, 0)) + pg('S', 'a\0b\0') + READY];
export const query = (sql) => pg('Q', `${sql}\0`);
export const columns = (...all) =>
  pg('T', counted(all.map(([name, type]) => `${name}\0${int(6, 0)}${int(4, type)}${int(6, 0)}${int(2, 0)}`)));
export const row = (...values) => pg('D', counted(values.map(value)));
export const done = (tag) => pg('C', `${tag}\0`);
export const pgError = (code, text, severity = 'ERROR') => pg('E', `S${severity}\0C${code}\0M${text}\0\0`);
export const parse = (name, sql, types = []) =>
  pg('P', `${name}\0${sql}\0`, counted(types.map((type) => int(4, type))));
export const bind = (name, values, format = 0) =>
  pg('B', `\0${name}\0`, counted([int(2, format)]), counted(values.map(value)), counted([int(2, format)]));
export const EXECUTE = pg('E', '\0', int(4, 0));
export const DESCRIBE = pg('D', 'P\0');
