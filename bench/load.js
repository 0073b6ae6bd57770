// `npm run bench:load [-- SECTION…]`: scale, memory and crashes. It needs Linux, and about 10 GiB of temporary space.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { mapFS, openFS, readFile, walk } from 'ebfs';
import { writeTar } from 'ebfs/tar';
import { writeZip } from 'ebfs/zip';
import { MODES, faults as withFaults } from './faults.js';
import { growth } from './growth.js';
import {
  EBFS,
  MiB,
  main,
  measure,
  median,
  memoryOf,
  output,
  peer,
  remove,
  report,
  row,
  start,
  startServer,
  timed,
  until,
} from './harness.js';
import { largeImports } from './imports.js';
import { makeCapture, makeHttpCapture, makeLongCapture } from './inputs.js';
import * as scenarios from './scenarios.js';
import { viewer } from './serving.js';

async function requests(scratch) {
  const [listings, cats] = [[], []];
  for (const count of [10_000, 100_000]) {
    const root = makeHttpCapture(`${scratch}/requests`, count, true);
    await output(['sync']);
    listings.push(await measure('requests', '-a', root));
    assert.equal(listings.at(-1).lines, 10 * count + 1);
    const runs = [];
    for (let i = 0; i < 9; i++)
      runs.push(await measure('cat', '--decode', `${root}/conn-009876/req-000005/response.body.json`));
    cats.push(median(runs.map(({ ms }) => ms)));
    await output(['rm', '-rf', root]);
  }
  const [small, large] = listings;
  report('`requests` of 1,000,000 exchanges in 100,000 connections', large.ms / 1000, 's');
  report('The same against 100,000 exchanges', large.ms / small.ms, 'times', { atMost: 11 });
  report('The same: peak memory', large.peak, 'MiB', { atMost: 200 });
  report('`cat --decode` of one body among 1,000,000', cats[1], 'ms');
  report('The same against one among 100,000', cats[1] / cats[0], 'times', { atMost: 1.2 });

  const root = makeLongCapture(`${scratch}/requests`, 16, 62_500);
  const long = await measure('requests', '-a', root);
  assert.equal(long.lines, 1_000_001);
  report('`requests` of 1,000,000 exchanges in 16 connections', long.ms / 1000, 's');
  report('The same: peak memory', long.peak, 'MiB', { atMost: 200 });
  await output(['rm', '-rf', root]);
}

async function scale(scratch) {
  const perEntry = [];
  for (const count of [10_000, 100_000]) {
    const root = makeCapture(`${scratch}/capture-${count}`, count, true);
    await output(['sync']);
    const runs = [];
    for (let i = 0; i < 3; i++) runs.push(await measure('walk', root));
    assert.equal(runs[0].lines, 20 * count + 1);
    const library = [];
    for (let i = 0; i < 3; i++) {
      const { ms } = await timed(async () => {
        for await (const _ of walk(await openFS(root)));
      });
      library.push((ms * 1e6) / (20 * count));
    }
    perEntry.push(median(library));
    report(`\`walk\` of ${(20 * count).toLocaleString('en-US')} entries, for each`, perEntry.at(-1), 'ns');
    if (count < 100_000) continue;
    report('The second against the first', perEntry[1] / perEntry[0], '', { atMost: 1.3 });
    report('`ebfs walk` of 2,000,000 entries: peak memory', Math.max(...runs.map(({ peak }) => peak)), 'MiB', {
      atMost: 150,
    });
    const listing = await measure('query', '-a', root);
    assert.equal(listing.lines, count + 1);
    row(
      '`ebfs query` of 100,000 connections',
      `first rows after ${Math.round(listing.firstMs)} ms, all after ${(listing.ms / 1000).toFixed(1)} s, ${Math.round(listing.peak)} MiB`,
      '',
    );
  }
}

async function crowd(scratch) {
  const { crowded, memory, kept } = await scenarios.crowd(`${scratch}/crowd`, {
    atOnce: 5000,
    short: 100_000,
    keep: 1000,
  });
  assert.equal(kept, 1000);
  report('5,000 connections at once: memory', crowded, 'MiB');
  row('100,000 more under `-s 1000`: memory after each 20,000', `${memory.map(Math.round).join(', ')} MiB`, '');
}

async function kills(scratch) {
  const { worst, checked } = await scenarios.kills(`${scratch}/kills`, 50);
  report(`50 kills, ${checked} connections, each a prefix: longest loss`, worst, 'ms', { atMost: 100 });
}

async function faults(scratch) {
  const each = Math.ceil(20_000 / MODES.length);
  let whole = 0;
  for (const mode of MODES) {
    whole += (await withFaults(`${scratch}/faults`, mode, each, process.env.SEED ?? 1)).whole;
    remove(`${scratch}/faults`);
  }
  const count = (number) => number.toLocaleString('en-US');
  row(
    `${count(each * MODES.length)} connections with random faults, in ${MODES.length} modes`,
    `each a prefix, and the ${count(whole)} without a fault whole`,
    '',
  );
}

async function transfers(scratch) {
  for (const size of [2048, 1024]) {
    const [server, dir] = [await startServer(peer('source', size)), `${scratch}/transfer`];
    const proxy = await startServer([...EBFS, 'proxy', '-d', `127.0.0.1:${server.port}`, '-i', ':0', '-a', dir]);
    const { bytes } = JSON.parse(await output(peer('download', proxy.port, size)));
    const peak = memoryOf(proxy, 'VmHWM');
    await Promise.all([proxy.stop(), server.stop()]);
    assert.equal(fs.statSync(`${dir}/conn-000000/seg-000001.input`).size, bytes);
    if (size === 2048) report('Recording a 2 GiB transfer: peak memory', peak, 'MiB', { atMost: 200 });
    for (const format of size === 1024 ? ['har', 'pcapng'] : []) {
      const exported = await measure('export', '-a', dir, '--format', format);
      assert.ok(exported.bytes > bytes);
      report(`Exporting 1 GiB as ${format}: peak memory`, exported.peak, 'MiB', { atMost: 200 });
    }
    remove(dir);
  }
}

async function members(scratch) {
  const size = 5 * 1024 * MiB;
  fs.mkdirSync(`${scratch}/large`);
  fs.writeFileSync(`${scratch}/large/member`, 'start');
  fs.truncateSync(`${scratch}/large/member`, size);
  for (const name of ['large.zip', 'large.tar', 'large.tgz']) {
    const written = await measure('cp', `${scratch}/large`, `${scratch}/${name}`);
    const read = await measure('cat', `${scratch}/${name}/member`);
    assert.equal(read.bytes, size);
    report(
      `Writing and reading a 5 GiB member of a ${name.slice(-3)}: peak memory`,
      Math.max(written.peak, read.peak),
      'MiB',
      { atMost: 200 },
    );
    remove(`${scratch}/${name}`);
  }
}

async function entries(scratch) {
  for (const [name, write] of [
    ['many.zip', writeZip],
    ['many.tgz', writeTar],
  ]) {
    const roundTrip = async (count) => {
      await write(
        `${scratch}/${name}`,
        mapFS(
          Object.fromEntries(Array.from({ length: count }, (_, i) => [`d${i % 100}/f${i}`, `file ${i} `.repeat(20)])),
        ),
      );
      const fsys = await openFS(`${scratch}/${name}`);
      for await (const { path, entry } of walk(fsys)) if (!entry.isDir()) await readFile(fsys, path);
      await fsys.close();
    };
    await roundTrip(5000);
    const [few, many] = [await timed(() => roundTrip(20_000)), await timed(() => roundTrip(200_000))];
    report(`Writing and reading a ${name.slice(-3)} of 200,000 members, against 20,000`, many.ms / few.ms, 'times');
  }
}

async function following(scratch) {
  const [server, dir] = [await startServer(peer('echo')), `${scratch}/follow`];
  const proxy = await startServer([...EBFS, 'proxy', '-d', `127.0.0.1:${server.port}`, '-i', ':0', '-a', dir]);
  const show = start([...EBFS, 'show', '--follow', '-a', dir]);
  const delays = [];
  for (let i = 0; i <= 40; i++) {
    const socket = net.connect(proxy.port, '127.0.0.1').resume();
    socket.write(`word ${i}\n`);
    delays.push((await timed(() => until('show to print', () => show.stdout.includes(`< word ${i}\n`)))).ms);
    await Promise.all([once(socket.end(), 'close'), sleep(Math.random() * 50)]);
  }
  await Promise.all([show.stop(), proxy.stop(), server.stop()]);
  report('`show --follow`: longest delay in 40 new connections', Math.max(...delays.slice(1)), 'ms', { atMost: 250 });
}

await main(['Work', 'Result', 'Target'], {
  following,
  viewer,
  kills,
  faults,
  transfers,
  members,
  entries,
  scale,
  requests,
  imports: largeImports,
  growth,
  crowd,
});
