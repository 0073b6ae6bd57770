// Installs and builds whatever a checkout lacks. All output goes to stderr, so `npm start -- cat FILE` stays clean.
import { existsSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { at, manifest, run } from './build/project.js';

const stamp = at('node_modules', '.ebfs-built');

function install() {
  // This feature came with exactly the versions in `engines`. On others npm leaves out the bundler's binary, silently.
  if (!process.features.require_module) {
    console.error(`ebfs: Node ${process.versions.node} is not supported. Install Node ${manifest.engines.node}`);
    process.exit(1);
  }
  // A global install from a git URL passes its own settings down, and they must not apply here.
  // On Windows npm is a batch file, which only a shell runs. No path may go this way: a shell would split it at spaces.
  run('npm ci --include=dev --ignore-scripts --global=false --no-audit --no-fund', [], { shell: true });
}

function isInstalled() {
  const names = Object.keys({ ...manifest.dependencies, ...manifest.devDependencies });
  return names.every((name) => existsSync(at('node_modules', name)));
}

function isBuilt() {
  if (!existsSync(stamp) || !existsSync(at('dist', 'index.js'))) return false;
  const sources = ['src', 'scripts/build'].flatMap((dir) =>
    readdirSync(at(dir), { recursive: true }).map((name) => at(dir, name)),
  );
  return [...sources, at('package.json')].every((path) => statSync(path).mtimeMs <= statSync(stamp).mtimeMs);
}

/** The parts are imported late, since they need what `install` brings. */
async function build() {
  rmSync(at('dist'), { recursive: true, force: true });
  const { buildCommonJS, buildForNode } = await import('./build/node.js');
  await buildForNode();
  await (await import('./build/page.js')).buildPage();
  await buildCommonJS();
  await (await import('./build/bundler.js')).buildForBundlers();
  (await import('./build/types.js')).buildTypes();
  writeFileSync(stamp, '');
}

if (!isInstalled()) install();
if (process.argv.includes('--force') || !isBuilt()) await build();
