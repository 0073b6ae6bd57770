// Uses each part of ebfs that has a dependency, a thread or a file of its own, and prints what came of it.
// SAMPLES is a directory with the files that only other programs can make. ORIGIN and VIA are the test's servers.
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import { copyFS, dirFS, find, findSync, mapFS, openFS, readFile } from 'ebfs';
import { openArchive } from 'ebfs/capture';
import { testFS } from 'ebfs/fstest';
import { requests, toHar } from 'ebfs/inspect';
import { memFS } from 'ebfs/memfs';
import { run, startHttpProxy, startProxy } from 'ebfs/proxy';
import { startViewer } from 'ebfs/serve';
import { writeZip, zipFS } from 'ebfs/zip';

async function all(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

async function get(options) {
  const [response] = await once(http.get({ host: '127.0.0.1', agent: false, ...options }), 'response');
  return Buffer.concat(await all(response)).toString();
}

async function files(dir) {
  const tree = mapFS({ '.gitignore': 'c.*', 'a.js': 'A', 'b.ts': 'B', 'c.js': 'C' });
  await writeZip(`${dir}/a.zip`, tree);
  const zip = await zipFS(`${dir}/a.zip`);
  const xz = await openFS(`${process.env.SAMPLES}/a.tar.xz`);
  const deflate64 = await openFS(`${process.env.SAMPLES}/deflate64.zip`);
  fs.mkdirSync(`${dir}/many`);
  await copyFS(dirFS(`${dir}/many`), mapFS(Object.fromEntries(Array.from({ length: 200 }, (_, i) => [i, 'x']))));
  await testFS(dirFS(process.env.SAMPLES), 'a.tar.xz');
  const results = {
    braces: findSync(tree, '*.{js,ts}', { gitignore: true }),
    zip: await readFile(zip, 'b.ts', 'utf8'),
    unpacked: [(await readFile(xz, 'text')).length, (await readFile(deflate64, 'text')).length],
    copied: (await find(dirFS(`${dir}/many`), '*')).length,
    missing: await readFile(dirFS(dir), 'missing').catch((error) => error.message),
  };
  for (const fsys of [zip, xz, deflate64]) await fsys.close();
  return results;
}

async function traffic(dir) {
  const { ORIGIN: origin, VIA: via, SAMPLES } = process.env;

  const proxy = await startProxy({ listen: 0, destination: origin, archive: `${dir}/captures` });
  const answer = await get({ port: proxy.address.port, path: '/tcp' });
  await proxy.close();
  const har = (await all(toHar(openArchive(dirFS(`${dir}/captures`)).connections()))).join('');

  const archive = memFS();
  const ran = await run(process.execPath, ['-e', `fetch('http://${origin}/run').then((it) => it.text())`], { archive });

  const tunnel = await startHttpProxy({ listen: 0, archive: memFS(), via, knownHosts: `${SAMPLES}/known_hosts` });
  const viaSsh = await get({ port: tunnel.address.port, path: `http://${origin}/` });
  await tunnel.close();

  const viewer = await startViewer({ archive, listen: 0 });
  const url = new URL(viewer.url);
  const page = await get({ port: url.port, path: url.pathname + url.search });
  await viewer.close();
  return {
    answer,
    creator: JSON.parse(har).log.creator,
    ran: [ran.code, ...(await all(requests(archive))).map(({ target }) => new URL(target).pathname)],
    viaSsh,
    hasPage: page.includes('<html'),
  };
}

export async function tour(dir) {
  return { ...(await files(dir)), ...(await traffic(dir)) };
}
