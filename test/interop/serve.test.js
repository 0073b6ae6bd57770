import fs from 'node:fs';
import { dirFS } from 'ebfs';
import { fileServer } from 'ebfs/serve';
import { expect, test } from 'vitest';
import { launch, listening, output, ROOT } from '../support/cli.js';
import { httpServer, request } from '../support/net.js';
import { onDisk, tempDir } from '../support/trees.js';

const ODD = ['a b', '100%', '#1', '<b>&', 'a?b', 'c:d', 'é', 'a+b'];
const FILES = {
  'a.html': '0123456789',
  'large.css': 'abcdefghij'.repeat(50_000),
  plain: 'words',
  bytes: '\0\x01',
  'empty.css': '',
  'home/index.html': '<p>home',
  'd/e/f.png': 'png',
  ...Object.fromEntries(ODD.map((name) => [`odd/${name}`, `file ${name}`])),
};
const PATHS = [
  ...Object.keys(FILES).map((name) => `/${name.split('/').map(encodeURIComponent).join('/')}`),
  ...['/', '/odd/', '/d', '/d?q=1', '/d/e', '/d/e/', '/home', '/home/', '/a.html/', '/d/e/f.png/', '/none', '/d/none/'],
  ...['/a.html/b', '/d/../a.html', '/../a.html', '/%2e%2e/a.html', '//a.html', '/d%2fe%2ff.png', '/./d/./e/'],
];
const [BEFORE, THEN, LATER] = [7, 8, 9].map((second) => `Wed, 04 Mar 2026 05:06:0${second} GMT`);
const RANGES = ['0-0', '2-4', '8-', '8-999999', '-3', '-999999', '999999-', '4-2', 'x', '999999-,1-1', ' 1 - 2 ', ''];
const HEADERS = [
  ...RANGES.map((range) => ({ range: `bytes=${range}` })),
  ...[BEFORE, THEN, LATER, 'nonsense'].flatMap((date) => [
    { 'if-modified-since': date },
    { 'if-unmodified-since': date },
    { 'if-range': date, range: 'bytes=1-2' },
    { 'if-none-match': '"other"', 'if-modified-since': date },
  ]),
  ...['*', '"other"'].flatMap((tag) => [{ 'if-match': tag }, { 'if-none-match': tag }]),
  { 'if-range': '"other"', range: 'bytes=1-2' },
];

/** What a client acts on. The words of an error and the layout of a listing are each server's own. */
function meaningOf({ statusCode: status, headers, body }, path) {
  const { location, 'content-type': type } = headers;
  if (status >= 300) return { status, location };
  if (path.endsWith('/') && path !== '/home/') {
    const links = [...body.matchAll(/<a href="(.*?)">(.*?)<\/a>/g)];
    return {
      status,
      type,
      links: links.map(([, href, text]) => [decodeURIComponent(href.replace(/^\.\//, '')), text]),
    };
  }
  const kept = ['content-length', 'content-range', 'accept-ranges', 'last-modified'].map((name) => headers[name]);
  return { status, type, body, kept };
}

test("fileServer answers as Go's does", async () => {
  const [root, built] = [onDisk(FILES), `${tempDir()}/serve`];
  for (const name of Object.keys(FILES)) fs.utimesSync(`${root}/${name}`, new Date(THEN), new Date(THEN));
  await output('go', ['build', '-o', built, `${ROOT}test/interop/serve.go`], { env: { GOCACHE: tempDir() } });
  const go = await listening(launch(built, [root]));
  const ours = { port: await httpServer(fileServer(dirFS(root))) };
  const questions = [
    ...PATHS.map((path) => [path, {}]),
    ...['/a.html', '/large.css', '/home/'].flatMap((path) => HEADERS.map((headers) => [path, headers])),
  ];
  for (const [path, headers] of questions) {
    for (const method of ['GET', 'HEAD']) {
      const [expected, found] = await Promise.all(
        [go, ours].map((server) => request(server, path, { method, headers })),
      );
      expect
        .soft(meaningOf(found, path), `${method} ${path} ${JSON.stringify(headers)}`)
        .toEqual(meaningOf(expected, path));
    }
  }
});
