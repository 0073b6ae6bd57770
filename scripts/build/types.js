// The types are declared once, as CommonJS, since an ES module can import that and not the other way round.
import { writeFileSync } from 'node:fs';
import { at, ENTRIES, run } from './project.js';

export function buildTypes() {
  const tsc = at('node_modules', 'typescript', 'bin', 'tsc');
  run(process.execPath, [tsc, '--emitDeclarationOnly', '--outDir', at('dist', 'types')]);
  writeFileSync(at('dist', 'types', 'package.json'), '{ "type": "commonjs" }\n');
  for (const name of Object.values(ENTRIES))
    writeFileSync(at('dist', `${name}.d.ts`), `export * from './types/entries/${name}.js';\n`);
}
