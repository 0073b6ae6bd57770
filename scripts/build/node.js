// What Node runs. It is bundled, since Node takes longer to load many small modules than to run them.
import { relative } from 'node:path';
import { build } from 'rolldown';
import { at, CHECKS, inputs, manifest, root } from './project.js';

/** What `import 'ebfs'` needs is one file, and what `ebfs query` needs besides is another. */
const GROUPS = [
  {
    name: 'core',
    priority: 2,
    test: /src.(?:path|fs|find|filepath|entries.(?:browser|path|filepath)|locations.(?:open|table)|backends.(?:node-api.adapter|archive.archive-index|disk.fs|embed|map|overlay))\b/,
  },
  {
    name: 'command',
    priority: 1,
    test: /src.(?:cli.(?:arguments|table|connections|listing|locations|values|commands.query)|capture.archive)\b/,
  },
];

/** The dependencies stay outside. What else the source imports goes in: @peculiar/x509, which is many ES modules. */
const DEPENDENCIES = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies });
const isDependency = (name) => DEPENDENCIES.some((it) => name === it || name.startsWith(`${it}/`));

/** To `import` one of these, Node would start a parser to find its exports, which takes longer than a small command. */
const COMMONJS = ['aws4', 'cross-spawn', 'fast-glob', 'memfs', 'socks', 'ssh2', 'yauzl'];
const REQUIRE = "process.getBuiltinModule('node:module').createRequire(import.meta.url)";
const REQUIRED = '\0required:';

const externals = {
  name: 'externals',
  resolveId(name) {
    if (COMMONJS.includes(name)) return REQUIRED + name;
    return isDependency(name) || name.startsWith('#') ? false : null;
  },
  load: (id) => (id.startsWith(REQUIRED) ? `module.exports = ${REQUIRE}('${id.slice(REQUIRED.length)}');` : null),
};

const shared = { cwd: root, platform: 'node', checks: CHECKS };

export async function buildForNode() {
  // It is loaded with `--require`, also by versions of Node that can require no module.
  const preload = { file: at(manifest.imports['#run-preload']), format: 'cjs', comments: false };
  await build({
    ...shared,
    external: isDependency,
    input: at('src', 'playback', 'run', 'preload', 'main.ts'),
    output: preload,
  });
  await build({
    ...shared,
    plugins: [externals],
    input: inputs('backends/decompress/worker', 'cli/main'),
    output: {
      dir: at('dist'),
      chunkFileNames: 'chunks/[name]-[hash].js',
      comments: false,
      codeSplitting: { groups: GROUPS },
    },
  });
}

/** The globals that Jest fakes, and that jsdom lacks or has in another form. They are taken from Node's modules. */
const NODES_OWN = Object.entries({
  'node:timers': ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'setImmediate', 'clearImmediate'],
  'node:util': ['TextDecoder', 'TextEncoder'],
}).flatMap(([module, names]) => names.map((name) => [name, [module, name]]));

/** Under jsdom these two globals are of another realm, and Node's crypto refuses the buffers that @peculiar/x509 makes. */
const NODES_BYTES =
  'const Uint8Array = Object.getPrototypeOf(Buffer), ArrayBuffer = new Uint8Array().buffer.constructor;';
const withNodesBytes = {
  name: 'with-nodes-bytes',
  transform: (code, id) => (/node_modules.*\.[cm]?js$/.test(relative(root, id)) ? `${NODES_BYTES}\n${code}` : null),
};

/** For Jest, whose `require` takes no ES module, and which has no `import()`. */
export async function buildCommonJS() {
  await build({
    ...shared,
    external: isDependency,
    plugins: [withNodesBytes],
    transform: { inject: Object.fromEntries(NODES_OWN) },
    resolve: { alias: { ebfs: at('src', 'entries', 'browser.ts') } },
    input: inputs(),
    output: {
      dir: at('dist', 'cjs'),
      format: 'cjs',
      dynamicImportInCjs: false,
      entryFileNames: '[name].cjs',
      chunkFileNames: 'chunks/[name]-[hash].cjs',
      comments: false,
    },
  });
}
