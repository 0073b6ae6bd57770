// Installs and builds whatever a checkout lacks. All output goes to stderr, so `npm start -- cat FILE` stays clean.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const at = (...names) => join(root, ...names);
const manifest = JSON.parse(readFileSync(at('package.json'), 'utf8'));
const stamp = at('node_modules', '.ebfs-built');

/** What `import 'ebfs'` needs is one file, and what `ebfs query` needs besides is another. */
const GROUPS = [
  {
    name: 'core',
    priority: 2,
    test: /src.(?:path|fs|find|filepath|locations.(?:open|table)|backends.(?:adapter|archive-index|disk|embed|map|overlay))\b/,
  },
  {
    name: 'command',
    priority: 1,
    test: /src.(?:cli.(?:arguments|connections|listing|locations|values|commands.query)|capture.archive)\b/,
  },
];

const PAGE_LIBRARIES = ['preact', 'diff'];

function run(command, args, options) {
  const { status, error } = spawnSync(command, args, { cwd: root, stdio: ['ignore', 2, 2], ...options });
  if (error) console.error(`ebfs: cannot run ${command}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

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
  const sources = readdirSync(at('src'), { recursive: true }).map((name) => at('src', name));
  return [...sources, at('package.json')].every((path) => statSync(path).mtimeMs <= statSync(stamp).mtimeMs);
}

/** The viewer's page becomes a module with an embedded tree, which also holds the licences of what is bundled. */
async function buildPage(build, file) {
  const source = (name) => at('src', 'viewer', 'page', name);
  const { output } = await build({
    cwd: root,
    input: source('main.tsx'),
    tsconfig: source('tsconfig.json'),
    platform: 'browser',
    output: { format: 'iife', minify: true, comments: false },
    write: false,
  });
  const licences = PAGE_LIBRARIES.map((name) => `${name}\n\n${readFileSync(at('node_modules', name, 'LICENSE'))}`);
  const files = { 'main.js': output[0].code, 'licences.txt': licences.join('\n\n') };
  for (const name of ['index.html', 'style.css', 'icon.svg']) files[name] = readFileSync(source(name));
  const { embedModule, mapFS } = await import('ebfs');
  await writeFile(file, embedModule(mapFS(files)));
}

/** The types come from tsc. The code is bundled, since Node takes longer to load many small modules than to run them. */
async function build() {
  rmSync(at('dist'), { recursive: true, force: true });
  run(process.execPath, [at('node_modules', 'typescript', 'bin', 'tsc'), '--emitDeclarationOnly']);
  const { '#viewer-page': page, ...imports } = manifest.imports;
  const entries = Object.values({ ...manifest.exports, ...imports });
  const exported = entries.flatMap((path) => /^\.\/dist\/(.+)\.js$/.exec(path)?.[1] ?? []);
  const { build } = await import('rolldown');
  const shared = { cwd: root, external: /^(?:[\w@#][^:]*$|node:)/, platform: 'node' };
  // It is loaded with `--require`, also by versions of Node that can require no module.
  const preload = { file: at(manifest.imports['#run-preload']), format: 'cjs', comments: false };
  await build({ ...shared, input: at('src', 'playback', 'run', 'preload.ts'), output: preload });
  await build({
    ...shared,
    input: Object.fromEntries([...exported, 'cli/main'].map((name) => [name, at('src', `${name}.ts`)])),
    output: {
      dir: at('dist'),
      chunkFileNames: 'chunks/[name]-[hash].js',
      comments: false,
      codeSplitting: { groups: GROUPS },
    },
  });
  await buildPage(build, at(page));
  writeFileSync(stamp, '');
}

if (!isInstalled()) install();
if (process.argv.includes('--force') || !isBuilt()) await build();
