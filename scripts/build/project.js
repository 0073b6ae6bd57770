// What the parts of the build share.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));
export const at = (...names) => join(root, ...names);
export const manifest = JSON.parse(readFileSync(at('package.json'), 'utf8'));

/** The file of each public import path, in `src/entries` and without its ending: `ebfs` is `index`. */
export const ENTRIES = Object.fromEntries(
  Object.entries(manifest.exports).flatMap(([path, { import: esm }]) =>
    esm ? [[`ebfs${path.slice(1)}`, esm.slice('./dist/'.length, -'.js'.length)]] : [],
  ),
);

/** The `input` of a build of the entries, and of `others`, which are paths below `src`. */
export function inputs(...others) {
  const paths = [...Object.values(ENTRIES).map((name) => `entries/${name}`), ...others];
  return Object.fromEntries(paths.map((path) => [path.replace('entries/', ''), at('src', `${path}.ts`)]));
}

/** Some imports are dynamic for the sake of the command line, which only the build for Node has. */
export const CHECKS = { ineffectiveDynamicImport: false };

export function run(command, args, options) {
  const { status, error } = spawnSync(command, args, { cwd: root, stdio: ['ignore', 2, 2], ...options });
  if (error) console.error(`ebfs: cannot run ${command}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}
