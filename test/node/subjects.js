import fs from 'node:fs';
import { mapFS } from 'ebfs';
import { openOnlyFS } from 'ebfs/fstest';
import { toNodeFs } from 'ebfs/node';
import { BACKENDS, onDisk } from '../support/trees.js';

/** A file system with nothing but `open`, whose files cannot seek and give three bytes at a time. */
function trickling(files) {
  const inner = openOnlyFS(mapFS(files));
  const plain = ({ read, readDir, stat, close }) => ({
    read: (part) => read(part.subarray(0, 3)),
    readDir,
    stat,
    close,
  });
  return { open: async (name) => plain(await inner.open(name)), openSync: (name) => plain(inner.openSync(name)) };
}

const syncOnly = (files) => Object.fromEntries(Object.entries(mapFS(files)).filter(([name]) => name.endsWith('Sync')));

const bridged = (name, make, traits) => ({
  name: `toNodeFs over ${name}`,
  make: async (files) => ({ api: toNodeFs(await make(files)), root: '' }),
  sync: true,
  links: true,
  ...traits,
});

/** Node's `fs` itself, and all that must behave like it. `make` gives the API, and the path at which the files are. */
export const SUBJECTS = [
  { name: 'node:fs', make: async (files) => ({ api: fs, root: onDisk(files) }), sync: true, links: true },
  ...['dirFS', 'rootFS', 'memFS', 'mapFS', 'subFS'].map((name) => bridged(name, BACKENDS[name])),
  ...['zipFS', 'tgz', 'remote'].map((name) => bridged(name, BACKENDS[name], { sync: false })),
  bridged('only Sync methods', syncOnly),
  bridged('files that cannot seek', trickling, { links: false }),
];

/** The forms in which a function can be called, each as an async function of the API, the name and the arguments. */
export const FORMS = {
  callback: (api, name, ...args) =>
    new Promise((resolve, reject) => {
      const call = name === 'realpath.native' ? api.realpath.native : api[name];
      call(...args, (error, result) => (error ? reject(error) : resolve(result)));
    }),
  promise: (api, name, ...args) => api.promises[name.replace('.native', '')](...args),
  sync: async (api, name, ...args) =>
    (name === 'realpath.native' ? api.realpathSync.native : api[`${name}Sync`])(...args),
};
