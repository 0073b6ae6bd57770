// What a user's bundler gets: ES modules with the dependencies inside, and no file that is looked for at run time.
// Left to the bundler, the CommonJS dependencies could not `require` Node's modules from an ES module.
import { existsSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { dirname, join } from 'node:path';
import { build } from 'rolldown';
import { licencesOf } from './licences.js';
import { at, CHECKS, inputs, manifest, root } from './project.js';

const BUILTIN = '\0builtin:';
const ABSENT = '\0absent';
/** The native parts of ssh2, which it does without if they cannot be loaded. */
const NATIVE = /^cpu-features$|\.node$/;

/** Takes `x.bundled.ts` in place of `x.ts`, and supplies the modules `#text/NAME` from `texts`. */
const selfContained = (texts) => ({
  name: 'self-contained',
  resolveId(name, importer, { kind }) {
    if (name.startsWith('#text/')) return `\0${name}`;
    if (NATIVE.test(name)) return ABSENT;
    if (isBuiltin(name) && kind === 'require-call') return BUILTIN + name;
    if (!name.startsWith('.') || !importer?.endsWith('.ts')) return null;
    const twin = join(dirname(importer), name.replace(/\.js$/, '.bundled.ts'));
    return existsSync(twin) ? twin : null;
  },
  load(id) {
    if (id === ABSENT) return "module.exports = {}; throw new Error('a bundle has no native code');";
    if (id.startsWith(BUILTIN)) return `module.exports = process.getBuiltinModule('${id.slice(BUILTIN.length)}');`;
    return id.startsWith('\0#text/') ? `export default ${JSON.stringify(texts[id.slice('\0#text/'.length)])};` : null;
  },
});

async function bundle(input, texts, output) {
  const built = await build({
    cwd: root,
    input,
    platform: 'node',
    checks: CHECKS,
    external: Object.keys(manifest.peerDependencies),
    resolve: { alias: { ebfs: at('src', 'entries', 'browser.ts') } },
    // ssh2 builds the path of a helper for Windows from these as it loads.
    transform: { define: { __dirname: '"."', __filename: '"."' } },
    plugins: [selfContained(texts)],
    output: { comments: false, polyfillRequire: false, ...output },
    write: output.dir !== undefined,
  });
  return built.output;
}

export async function buildForBundlers() {
  const script = { format: 'cjs', codeSplitting: false, minify: true, keepNames: true };
  const [worker] = await bundle(at('src', 'backends', 'decompress', 'worker.ts'), {}, script);
  const [preload] = await bundle(at('src', 'playback', 'run', 'preload', 'main.ts'), {}, script);
  const texts = { 'decompress-worker': worker.code, 'run-preload': preload.code, version: manifest.version };
  const dir = at('dist', 'bundler');
  const chunks = await bundle(inputs('entries/browser'), texts, {
    dir,
    comments: { legal: false, jsdoc: false, annotation: true },
    chunkFileNames: 'chunks/[name]-[hash].js',
  });
  writeFileSync(at('dist', 'licences.txt'), licencesOf([worker, preload, ...chunks]));
}
