// The viewer's page becomes a module with an embedded tree, which also holds the licences of what is bundled.
import { readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { build } from 'rolldown';
import { licencesOf } from './licences.js';
import { at, manifest, root } from './project.js';

const source = (name) => at('src', 'viewer', 'page', name);

/** It uses the build for Node. */
export async function buildPage() {
  const { output } = await build({
    cwd: root,
    input: source('main.tsx'),
    tsconfig: source('tsconfig.json'),
    platform: 'browser',
    output: { format: 'iife', minify: true, comments: false },
    write: false,
  });
  const files = { 'main.js': output[0].code, 'licences.txt': licencesOf(output) };
  for (const name of ['index.html', 'style.css', 'icon.svg']) files[name] = readFileSync(source(name));
  const { embedModule, mapFS } = await import('ebfs');
  await writeFile(at(manifest.imports['#viewer-page']), embedModule(mapFS(files)));
}
