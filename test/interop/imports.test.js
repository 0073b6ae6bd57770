// Packet captures and HAR files that other tools wrote, read in place.
import fs from 'node:fs';
import { dirFS, findSync } from 'ebfs';
import { openArchive } from 'ebfs/capture';
import { exchanges, harFS, pcapFS, requests } from 'ebfs/inspect';
import { expect, test } from 'vitest';
import { output, ROOT } from '../support/cli.js';
import { bytesOf, closing, collect } from '../support/trees.js';

const SHARED = `${ROOT}../shared/captures`;
const samples = (pattern) => (fs.existsSync(SHARED) ? findSync(dirFS(SHARED), pattern) : []);
const pcaps = samples('pcap/**/*.{pcap,pcapng}');
const hars = samples('har/*.har');

const asAscii = (text) =>
  Buffer.from(text)
    .toString('latin1')
    .replace(/[^\0-\x7f]/g, '\ufffd');
const tshark = (name, ...args) => output('tshark', ['-n', '-r', `${SHARED}/${name}`, ...args]);

/** What each endpoint of each stream sent, as hex. tshark writes a sentence where bytes are missing, which is taken out. */
async function followed(name, count) {
  const text = await tshark(
    name,
    '-q',
    ...Array.from({ length: count }, (_, i) => ['-z', `follow,tcp,raw,${i}`]).flat(),
  );
  const streams = [];
  for (const [, number, first, second, body] of text.matchAll(/eq (\d+)\nNode 0: (.*)\nNode 1: (.*)\n([^=]*)=/g)) {
    const lines = body
      .split('\n')
      .filter((line) => !/^\[\d+ bytes missing in capture file\]/.test(Buffer.from(line.trim(), 'hex')));
    const sentBy = (isSecond) =>
      lines
        .filter((line) => line.startsWith('\t') === isSecond)
        .join('')
        .replaceAll('\t', '');
    streams[number] = { [first]: sentBy(false), [second]: sentBy(true) };
  }
  return streams;
}

const FIELDS = [
  'tcp.stream',
  'http.request.method',
  'http2.headers.method',
  'http.request.uri',
  'http2.headers.path',
  'http.response.code',
  'http2.headers.status',
  'pgsql.query',
];

/** For each stream, the methods, paths, statuses and statements that tshark finds. */
async function dissected(name) {
  const hints = ['-d', 'tcp.port==38888,http2', '-d', 'tcp.port==50051,http2', '-E', 'aggregator=\x01'];
  const text = await tshark(name, ...hints, '-Y', 'tcp', '-T', 'fields', ...FIELDS.flatMap((field) => ['-e', field]));
  const streams = [];
  for (const line of text.split('\n').filter(Boolean)) {
    const [[number], ...columns] = line.split('\t').map((column) => column.split('\x01').filter(Boolean));
    streams[number] ??= { methods: [], paths: [], statuses: [], queries: [] };
    const names = ['methods', 'methods', 'paths', 'paths', 'statuses', 'statuses', 'queries'];
    for (const [i, values] of columns.entries()) streams[number][names[i]].push(...values);
  }
  return streams;
}

test.skipIf(pcaps.length === 0).each(pcaps)('%s has the streams and the requests that tshark finds', async (name) => {
  const fsys = closing(await pcapFS(`${SHARED}/${name}`));
  const connections = await collect(openArchive(fsys).connections());
  const [streams, found] = await Promise.all([followed(name, connections.length), dissected(name)]);
  expect([fsys.damage, connections.length]).toEqual([undefined, found.length]);
  for (const connection of connections) {
    const { uid, client, server, truncated, midstream } = connection;
    const theirs = found[uid];
    for (const [endpoint, direction] of [
      [client, 'output'],
      [server, 'input'],
    ]) {
      const ours = (await bytesOf(connection.stream(direction))).toString('hex');
      // tshark drops what lies behind a hole that is never acknowledged.
      const expected = streams[uid][endpoint] ?? '';
      expect(truncated ? ours.slice(0, expected.length) : ours, `${uid} ${direction}`).toBe(expected);
    }
    // tshark does not know HTTP/2 in mid-connection, nor give the status of an answer with a gap.
    const all = (await collect(exchanges(connection))).filter(
      ({ request }) => !midstream || request.version !== 'HTTP/2',
    );
    // In this file it fails at the first header block, which goes on in further frames.
    const known = name.endsWith('http2-nghttp2.pcap') ? all.slice(1) : all;
    expect(known.map(({ request }) => request.method)).toEqual(theirs.methods);
    expect(known.map(({ request }) => request.target)).toEqual(theirs.paths);
    const statuses = all.flatMap(({ response }) => (response ? String(response.status) : []));
    if (!truncated) expect(statuses.sort()).toEqual(theirs.statuses.sort());
    const rows = await collect(requests(fsys, { ids: [uid], protocols: ['postgres'] }));
    expect(new Set(rows.filter(({ method }) => method !== 'STARTUP').map(({ target }) => asAscii(target)))).toEqual(
      new Set(theirs.queries),
    );
  }
});

test.skipIf(pcaps.length === 0).each(pcaps.filter((name) => /redis|resp/.test(name)))(
  '%s has the commands that tshark finds',
  async (name) => {
    const summaries = await tshark(
      name,
      '-Y',
      'resp && tcp.dstport == 6379',
      '-T',
      'fields',
      '-e',
      'tcp.stream',
      '-e',
      '_ws.col.Info',
    );
    const rows = await collect(requests(closing(await pcapFS(`${SHARED}/${name}`))));
    const ours = new Set(rows.map(({ uid, method }) => `${uid} ${method}`));
    const theirs = [...summaries.matchAll(/^(\d+)\tRequest: ([a-z]+)/gim)].map(
      ([, uid, word]) => `${uid} ${word.toUpperCase()}`,
    );
    expect(rows.length).toBeGreaterThanOrEqual(Math.max(theirs.length, 1));
    expect(theirs.filter((command) => !ours.has(command))).toEqual([]);
  },
);

test.skipIf(hars.length === 0).each(hars)('%s has its own entries', async (name) => {
  const { entries } = JSON.parse(fs.readFileSync(`${SHARED}/${name}`, 'utf8')).log;
  const fsys = closing(await harFS(`${SHARED}/${name}`));
  const connections = await collect(openArchive(fsys).connections());
  expect([fsys.damage, connections.length]).toEqual([undefined, entries.length]);
  for (const [i, { request, response, startedDateTime, time }] of entries.entries()) {
    const [ours, another] = await collect(exchanges(connections[i]));
    expect([ours.url, ours.request.method, ours.response?.status ?? 0, another]).toEqual([
      request.url,
      request.method,
      response.status,
      undefined,
    ]);
    if (response.status === 0) continue;
    expect([ours.request.time, ours.response.endTime - ours.request.time]).toEqual([
      new Date(startedDateTime),
      Math.round(time),
    ]);
    const kept = response.headers.filter(
      ({ name }) => !/^(?::|content-(?:length|encoding)|transfer-encoding|set-cookie)/i.test(name),
    );
    expect(ours.response.headers).toEqual(expect.arrayContaining(kept.map(({ name, value }) => [name, value])));
    const { text = '', encoding } = response.status === 304 ? {} : response.content;
    expect((await bytesOf(ours.response.body())).equals(Buffer.from(text, encoding)), request.url).toBe(true);
  }
});
