// Times one way to list a tree, in a process of its own: at least six runs and one second, of which
// the first half warms up. The figure is the median of the rest.

import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { median } from './harness.js';

const [name, cwd, pattern] = process.argv.slice(2);

async function crawler() {
  const { fdir } = await import('fdir');
  return new fdir().withRelativePaths().withDirs().crawl(cwd);
}

async function ours(list) {
  const ebfs = await import('ebfs');
  return async () => {
    const paths = [];
    return (await list(ebfs, ebfs.dirFS(cwd), (path) => void paths.push(path))) ?? paths;
  };
}

const everything = { cwd, dot: true, onlyFiles: false, followSymbolicLinks: false };
const WALKERS = {
  walkDirSync: () => ours((ebfs, fsys, add) => ebfs.walkDirSync(fsys, '.', add)),
  'walkDirSync, counting': () =>
    ours((ebfs, fsys) => {
      let count = 0;
      ebfs.walkDirSync(fsys, '.', (path) => {
        count += path.length;
      });
      return count;
    }),
  walkDir: () => ours((ebfs, fsys, add) => ebfs.walkDir(fsys, '.', add, { readAhead: 512 })),
  'walkDir, default': () => ours((ebfs, fsys, add) => ebfs.walkDir(fsys, '.', add)),
  walk: () =>
    ours(async (ebfs, fsys, add) => {
      for await (const { path } of ebfs.walk(fsys)) add(path);
    }),
  glob: () => ours((ebfs, fsys) => ebfs.glob(fsys, pattern)),
  find: () => ours((ebfs, fsys) => ebfs.find(fsys, pattern, { dot: true })),
  'fdir sync': () => crawler().then((it) => () => it.sync()),
  'fdir async': () => crawler().then((it) => () => it.withPromise()),
  'fast-glob': () => import('fast-glob').then((it) => () => it.default(pattern, everything)),
  tinyglobby: () =>
    import('tinyglobby').then((it) => () => it.glob(pattern, { ...everything, expandDirectories: false })),
  'npm glob': () => import('glob').then((it) => () => it.glob(pattern, { cwd, dot: true })),
  'bare readdir': () => () => {
    const dirs = [cwd];
    for (const dir of dirs) {
      for (const entry of fs.readdirSync(dir, { withFileTypes: true })) {
        if (entry.isDirectory()) dirs.push(`${dir}/${entry.name}`);
      }
    }
  },
};

const list = await WALKERS[name]();
const times = [];
let found;
for (const deadline = performance.now() + 1000; times.length < 6 || performance.now() < deadline; ) {
  found = undefined;
  const began = performance.now();
  found = await list();
  times.push(performance.now() - began);
}
if (typeof found === 'number') found = await (await WALKERS.walkDirSync())();
const paths = found?.map((path) => path.replace(/\/$/, '')).filter((path) => path !== '.' && path !== '');
const result = paths && `${paths.length} ${createHash('sha1').update(paths.sort().join('\n')).digest('hex')}`;
console.log(JSON.stringify({ figure: median(times.slice(times.length >> 1)), result }));
