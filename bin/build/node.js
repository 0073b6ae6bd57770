// What Node runs. It is bundled, since Node takes longer to load many small modules than to run them.
import { build } from 'rolldown';
import { at, CHECKS, inputs, manifest, PACKAGES, root } from './project.js';

/** What `import 'ebfs'` needs is one file, and what `ebfs query` needs besides is another. */
const GROUPS = [
  {
    name: 'core',
    priority: 2,
    test: /src.(?:path|fs|find|filepath|browser|locations.(?:open|table)|backends.(?:adapter|archive-index|disk|embed|map|overlay))\b/,
  },
  {
    name: 'command',
    priority: 1,
    test: /src.(?:cli.(?:arguments|table|connections|listing|locations|values|commands.query)|capture.archive)\b/,
  },
];

/** These go into the CommonJS build, with what they depend on. */
const ONLY_ES_MODULES = ['@peculiar/x509'];

const shared = { cwd: root, external: PACKAGES, platform: 'node', checks: CHECKS };

export async function buildForNode() {
  // It is loaded with `--require`, also by versions of Node that can require no module.
  const preload = { file: at(manifest.imports['#run-preload']), format: 'cjs', comments: false };
  await build({ ...shared, input: at('src', 'playback', 'run', 'preload.ts'), output: preload });
  await build({
    ...shared,
    input: inputs('backends/decompress/worker', 'cli/main'),
    output: {
      dir: at('dist'),
      chunkFileNames: 'chunks/[name]-[hash].js',
      comments: false,
      codeSplitting: { groups: GROUPS },
    },
  });
}

/** For Jest, whose `require` takes no ES module, and which has no `import()`. */
export async function buildCommonJS() {
  const packages = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies });
  const required = packages.filter((name) => !ONLY_ES_MODULES.includes(name));
  await build({
    ...shared,
    external: (name) => required.some((it) => name === it || name.startsWith(`${it}/`)),
    resolve: { alias: { ebfs: at('src', 'browser.ts') } },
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
