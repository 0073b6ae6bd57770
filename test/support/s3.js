// A stand-in for S3 that needs no installing, and a proxy that counts requests and makes them fail.
import { createHash, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import aws4 from 'aws4';
import { s3FS } from 'ebfs/s3';
import { KEYS, variablesFor } from '../../scripts/ceph.js';
import { httpServer } from './net.js';
import { bytesOf, closing } from './trees.js';

for (const name of Object.keys(process.env)) if (name.startsWith('AWS_')) delete process.env[name];
const { AWS_EC2_METADATA_DISABLED, AWS_CONFIG_FILE, AWS_SHARED_CREDENTIALS_FILE } = variablesFor('');
Object.assign(process.env, { AWS_EC2_METADATA_DISABLED, AWS_CONFIG_FILE, AWS_SHARED_CREDENTIALS_FILE });

const tag = (name, ...inside) => `<${name}>${inside.join('')}</${name}>`;
export const failure = (code, more = '') => tag('Error', tag('Code', code), more);

function listing(objects, query) {
  const { prefix = '', delimiter, 'max-keys': most = 1000 } = query;
  const after = Buffer.from(query['continuation-token'] ?? query['start-after'] ?? '');
  const rolledUp = (key) =>
    delimiter && key.includes('/', prefix.length) ? key.slice(0, key.indexOf('/', prefix.length) + 1) : key;
  const keys = [...objects.keys()].filter((key) => key.startsWith(prefix));
  const all = [...new Set(keys.map(rolledUp))]
    .map((key) => Buffer.from(key))
    .filter((key) => key.compare(after) > 0)
    .sort(Buffer.compare);
  const page = all.slice(0, Number(most)).map(String);
  const items = page.map((key) => {
    const text = encodeURIComponent(key).replaceAll('%20', '+');
    if (delimiter && key.includes('/', prefix.length)) return tag('CommonPrefixes', tag('Prefix', text));
    return tag(
      'Contents',
      tag('Key', text),
      tag('Size', objects.get(key).body.length),
      tag('LastModified', objects.get(key).time.toJSON()),
    );
  });
  const token = page.at(-1)?.replace(/[&<>]/g, (char) => `&#${char.charCodeAt(0)};`);
  const more = all.length > page.length ? tag('IsTruncated', true) + tag('NextContinuationToken', token) : '';
  return tag('ListBucketResult', tag('EncodingType', 'url'), more, items.join(''));
}

/**
 * It has any bucket, all with the same objects, and checks no signature. `vendor` is one of those in `vendors.js`: it sees
 * each request first, and may change its headers or answer it.
 */
export async function fakeS3(vendor = () => undefined) {
  const [objects, uploads] = [new Map(), new Map()];
  function store(key, body, headers) {
    const kept = Object.entries(headers).filter(([name]) =>
      /^x-(?:amz|goog)-meta|^content-encoding|^x-amz-storage-class/.test(name),
    );
    const [time, etag] = [new Date(), `"${createHash('md5').update(body).digest('hex')}"`];
    objects.set(key, {
      body,
      time,
      headers: { ...Object.fromEntries(kept), etag, 'last-modified': time.toUTCString() },
    });
    return [200];
  }
  function answer({ method, headers }, key, query, body) {
    const [object, upload] = [objects.get(key), uploads.get(query.uploadId)];
    if (key === '')
      return [
        200,
        'uploads' in query
          ? tag(
              'Uploads',
              [...uploads.keys()].map((id) => tag('UploadId', id)),
            )
          : listing(objects, query),
      ];
    if ('uploads' in query)
      return [200, tag('UploadId', [...uploads.set(randomUUID(), { headers, parts: [] }).keys()].at(-1))];
    if (query.uploadId && !upload) return [404, failure('NoSuchUpload')];
    if (upload && method === 'PUT') upload.parts[query.partNumber - 1] = body;
    else if (upload) uploads.delete(query.uploadId);
    if (upload)
      return method === 'POST'
        ? store(key, Buffer.concat(upload.parts), upload.headers)
        : [200, '', { etag: '"part"' }];
    if (method === 'PUT') return object && headers['if-none-match'] ? [412] : store(key, body, headers);
    if (method === 'DELETE') return [204, void objects.delete(key)];
    if (!object) return [404, failure('NoSuchKey')];
    if (headers['if-match'] && headers['if-match'] !== object.headers.etag) return [412];
    const [first, last] = headers.range?.match(/\d+/g).map(Number) ?? [0, Number.POSITIVE_INFINITY];
    if (headers.range && first >= object.body.length) return [416];
    return [headers.range ? 206 : 200, object.body.subarray(first, last + 1), object.headers];
  }
  const port = await httpServer(async (request, response) => {
    const [path, search] = request.url.split('?');
    const key = decodeURIComponent(path.replace(/^\/[^/]*\/?/, ''));
    const [query, sent] = [Object.fromEntries(new URLSearchParams(search)), await bytesOf(request)];
    const seen = { method: request.method, headers: request.headers, key, query, body: sent, object: objects.get(key) };
    const [status, body = '', headers] = vendor(seen) ?? answer(request, key, query, sent);
    const length = headers?.['transfer-encoding'] ? {} : { 'content-length': Buffer.byteLength(body) };
    response.writeHead(status, { ...headers, ...length }).end(body);
  });
  return `http://127.0.0.1:${port}`;
}

/**
 * A new bucket at `endpoint`, behind a proxy. Set its `fault` to a function of a request, which may give an answer as
 * `[status, body, headers]`, or `'reset'`, `'hang'`, `'lose the answer'` or `'cut the answer'`.
 */
export async function newBucket(endpoint) {
  const name = `b${randomUUID().slice(0, 8)}`;
  const [{ port }, agent] = [new URL(endpoint), new http.Agent({ keepAlive: true })];
  const bucket = { name, url: `s3://${name}`, requests: [], fault: undefined };
  const front = await httpServer(async (request, response) => {
    const { method, url: path, headers } = request;
    const seen = { method, path, headers, size: 0 };
    const fault = bucket.fault?.(seen);
    bucket.requests.push(seen);
    if (fault === 'hang') return;
    if (fault === 'reset') return request.socket.resetAndDestroy();
    if (Array.isArray(fault))
      return request.resume().on('end', () => response.writeHead(fault[0], fault[2]).end(fault[1]));
    const onward = http.request({ host: '127.0.0.1', port, method, path, headers, agent }, (answer) => {
      seen.size = method === 'GET' ? Number(answer.headers['content-length'] ?? 0) : 0;
      if (fault === 'lose the answer') return answer.resume().on('end', () => response.destroy());
      response.writeHead(answer.statusCode, answer.headers).on('close', () => answer.complete || onward.destroy());
      if (fault === 'cut the answer') response.write('x', () => response.destroy());
      else answer.pipe(response);
    });
    request.on('error', () => onward.destroy()).pipe(onward.on('error', () => response.destroy()));
  });

  /** Asks the server itself, without our client. */
  async function raw(method, key, body = '', headers = {}, search = '') {
    const path = `/${name}/${encodeURIComponent(key).replaceAll('%2F', '/')}${search}`;
    const signed = aws4.sign(
      {
        service: 's3',
        host: '127.0.0.1',
        port,
        method,
        path,
        body,
        headers: { 'content-type': 'text/plain', ...headers },
      },
      KEYS,
    );
    const [response] = await once(http.request({ ...signed, path, agent }).end(body), 'response');
    return Object.assign(response, { body: await bytesOf(response) });
  }
  await raw('PUT', '');
  const proxied = `http://127.0.0.1:${front}`;
  return Object.assign(bucket, {
    raw,
    endpoint: proxied,
    env: variablesFor(proxied),
    open: (prefix = '', options = {}) =>
      closing(s3FS(`${bucket.url}/${prefix}`, { endpoint: proxied, credentials: KEYS, ...options })),
    async fill(files) {
      const left = Object.entries(files);
      const lane = async () => {
        while (left.length > 0) await raw('PUT', ...left.pop());
      };
      await Promise.all(Array.from({ length: 8 }, lane));
    },
    unfinishedUploads: async () =>
      String((await raw('GET', '', '', {}, '?uploads')).body).split('<UploadId>').length - 1,
    /** The requests that `work` makes. */
    async during(work) {
      const before = bucket.requests.length;
      await work();
      return bucket.requests.slice(before);
    },
  });
}
