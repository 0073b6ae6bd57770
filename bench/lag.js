// How long the library's asynchronous functions hold the event loop. Each job gets a process.
import { fileURLToPath } from 'node:url';
import { trafficIn } from './files.js';
import { output, remove, reportRow } from './harness.js';

const drain = async (items) => {
  for await (const _ of items);
};

const JOBS = {
  walk: ({ ebfs, from }) => drain(ebfs.walk(ebfs.dirFS(from))),
  copyFS: ({ ebfs, from, to }) => ebfs.copyFS(ebfs.dirFS(to), ebfs.dirFS(from)),
  writeZip: ({ ebfs, zip, from, to }) => zip.writeZip(to, ebfs.dirFS(from)),
  toHar: ({ ebfs, capture, inspect, from }) =>
    drain(inspect.toHar(capture.openArchive(ebfs.dirFS(from)).connections())),
};

/** Gives the gaps between the runs of a timer, in ms. */
async function gapsDuring(work) {
  const gaps = [];
  let last = performance.now();
  const timer = setInterval(() => {
    gaps.push(performance.now() - last);
    last = performance.now();
  }, 1);
  await work();
  clearInterval(timer);
  return [...gaps, performance.now() - last];
}

export async function lag(scratch) {
  for (const name of Object.keys(JOBS)) {
    const to = `${scratch}/lag`;
    const gaps = JSON.parse(
      await output([process.execPath, fileURLToPath(import.meta.url), name, trafficIn(scratch), to]),
    );
    remove(to);
    reportRow(`Event loop during \`${name}\`: 99th percentile of its gaps`, gaps.usual, 'ms', { atMost: 20 });
    reportRow('The same: the longest', gaps.longest, 'ms', {});
  }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const [name, from, to] = process.argv.slice(2);
  const [ebfs, zip, capture, inspect] = await Promise.all(
    ['ebfs', 'ebfs/zip', 'ebfs/capture', 'ebfs/inspect'].map((it) => import(it)),
  );
  const gaps = (await gapsDuring(() => JOBS[name]({ ebfs, zip, capture, inspect, from, to }))).sort((a, b) => a - b);
  console.log(JSON.stringify({ usual: gaps[Math.floor(0.99 * (gaps.length - 1))], longest: gaps.at(-1) }));
}
