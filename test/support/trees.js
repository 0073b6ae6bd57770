import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import * as ebfs from 'ebfs';
import { memFS } from 'ebfs/memfs';
import { tarFS, writeTar } from 'ebfs/tar';
import { writeZip, zipFS } from 'ebfs/zip';
import fc from 'fast-check';
import { onTestFinished } from 'vitest';

export const SEED = 20_131_125;

/** A directory that is removed when the test ends. */
export function tempDir() {
  const dir = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'ebfs-test-')));
  onTestFinished(() => fs.rmSync(dir, { recursive: true, force: true }));
  return dir;
}

/** Closes `resource` when the test ends. */
export function closing(resource) {
  onTestFinished(() => resource.close());
  return resource;
}

export const link = (target) => ({ data: target, mode: ebfs.ModeSymlink + 0o777 });
export const dir = () => ({ mode: ebfs.ModeDir + 0o755 });

/** Writes `files`, as `mapFS` takes them, into a new directory. */
export function onDisk(files, root = tempDir()) {
  fs.mkdirSync(root, { recursive: true });
  ebfs.copyFSSync(ebfs.dirFS(root), ebfs.mapFS(files));
  return root;
}

async function packed(files, name, write, open) {
  const path = join(tempDir(), name);
  await write(path, ebfs.mapFS(files));
  return closing(await open(path));
}

let served = 0;
async function remote(files) {
  const { serveFS } = await import('../../src/backends/remote/server.js');
  const location = `mem:test-${process.pid}-${served++}`;
  closing(await serveFS(memFS(files), location));
  return closing(await ebfs.openFS(location));
}

const under = (prefix, files) =>
  Object.fromEntries(Object.entries(files).map(([name, file]) => [`${prefix}/${name}`, file]));

/** Every back end and wrapper, each as a function from files to a file system. */
export const BACKENDS = {
  dirFS: (files) => ebfs.dirFS(onDisk(files)),
  rootFS: (files) => ebfs.rootFS(onDisk(files)),
  memFS,
  mapFS: ebfs.mapFS,
  subFS: (files) => ebfs.subFS(ebfs.subFS(ebfs.mapFS({ 'a[1]/b': dir(), ...under('a[1]/b', files) }), 'a[1]'), 'b'),
  overlayFS: (files) => ebfs.overlayFS(ebfs.mapFS(files), ebfs.mapFS({})),
  zipFS: (files) => packed(files, 'a.zip', writeZip, zipFS),
  tarFS: (files) => packed(files, 'a.tar', writeTar, tarFS),
  tgz: (files) => packed(files, 'a.tgz', writeTar, tarFS),
  remote,
};

/** The helpers of `api` under their plain names, in each kind. Await every result, and one suite serves both. */
export function kindsOf(api) {
  const sync = new Proxy(
    {},
    {
      get:
        (_, name) =>
        async (...args) =>
          api[`${name}Sync`](...args),
    },
  );
  return [
    ['async', api],
    ['sync', sync],
  ];
}

export async function collect(iterable) {
  const items = [];
  for await (const item of await iterable) items.push(item);
  return items;
}

export const bytesOf = async (pieces) => Buffer.concat((await collect(pieces)).map((piece) => Buffer.from(piece)));

/** Every path below the root, with a file's text, a link's target, or `/` for a directory. */
export async function snapshot(fsys, api = ebfs) {
  const entries = [];
  await api.walkDir(fsys, '.', (path, entry, err) => err ?? void entries.push([path, entry]));
  const found = [];
  for (const [path, entry] of entries.slice(1)) {
    if (entry.isDir()) found.push([path, '/']);
    else {
      found.push([path, entry.type ? `-> ${await api.readLink(fsys, path)}` : await api.readFile(fsys, path, 'utf8')]);
    }
  }
  return found;
}

/** Random trees as `mapFS` takes them, with names from `names` and, if `targets` are given, links. */
export function trees(names, targets = []) {
  const name = fc.constantFrom(...names);
  const leaves = [
    fc.string({ maxLength: 8 }),
    fc.constant(dir()),
    ...(targets.length ? [fc.constantFrom(...targets).map(link)] : []),
  ];
  const entry = fc.tuple(
    fc.array(name, { minLength: 1, maxLength: 4 }).map((parts) => parts.join('/')),
    fc.oneof(...leaves),
  );
  return fc
    .array(entry, { maxLength: 25, size: 'max' })
    .map((all) => Object.fromEntries(all.filter(([path]) => !all.some(([other]) => other.startsWith(`${path}/`)))));
}
