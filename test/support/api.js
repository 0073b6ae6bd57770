// Reads the public names off the built package, in the form of the lines of fixtures/api.
import fs from 'node:fs';
import { pathToFileURL } from 'node:url';
import { API, CheckFlags, SymbolFlags } from 'typescript/sync';
import { ENTRIES as FILES } from '../../scripts/build/project.js';
import { ROOT } from './cli.js';

const ENTRIES = Object.entries(FILES).map(([name, file]) => ({ name, code: `${ROOT}dist/${file}.js` }));
const declarationsOf = ({ code }) => code.replace(/js$/, 'd.ts');

/** The lines of the checked-in lists. */
export function listedNames() {
  return fs
    .readdirSync(`${ROOT}fixtures/api`)
    .flatMap((name) => fs.readFileSync(`${ROOT}fixtures/api/${name}`, 'utf8').split('\n'))
    .filter((line) => line !== '' && !line.startsWith('#'));
}

function kindOf(value) {
  if (typeof value !== 'function') return 'value';
  return /^class\b/.test(String(value)) ? 'class' : 'function';
}

/** What we declare, pick from another type or promise to `using` is ours. The members of `Error` or `Array` are not. */
function isOurs({ name, checkFlags, declarations }) {
  if (checkFlags & CheckFlags.Mapped || /^__@(?:asyncD|d)ispose@/.test(name)) return true;
  return declarations.some(({ path }) => !/node_modules|^bundled:/.test(path));
}

/** The properties of a type, or of any branch of a union. */
function membersOf(checker, type) {
  const branches = type.isUnionType() ? type.getTypes() : [type];
  const names = branches
    .flatMap((branch) => checker.getPropertiesOfType(branch))
    .filter(isOurs)
    .map(({ name }) => name.replace(/^__@(\w+)@\d+$/, '[Symbol.$1]'));
  return [...new Set(names)].filter((name) => !name.includes('#'));
}

/** Values are taken from the running code, since a declaration alone does not keep a program working. */
function* namesIn(checker, module, values, prefix) {
  for (const exported of checker.getExportsOfModule(module)) {
    const symbol = exported.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
    const name = prefix + exported.name;
    const value = values[exported.name];
    yield { kind: exported.name in values ? kindOf(value) : 'type', name };
    if (symbol.flags & SymbolFlags.ValueModule) {
      yield* namesIn(checker, symbol, value, `${name}.`);
    } else if (symbol.flags & SymbolFlags.Type) {
      for (const member of membersOf(checker, checker.getDeclaredTypeOfSymbol(symbol))) {
        yield { kind: 'member', name: `${name}.${member}` };
      }
    } else if (typeof value === 'object') {
      for (const member of membersOf(checker, checker.getTypeOfSymbol(symbol)).filter((it) => it in value)) {
        yield { kind: kindOf(value[member]), name: `${name}.${member}` };
      }
    }
  }
}

/** Every export, with the members of namespaces, objects, classes and types: `function ebfs/zip writeZip`. */
export async function exportedNames() {
  const api = new API({ cwd: ROOT });
  try {
    const program = api.createProgram(ENTRIES.map(declarationsOf), { strict: true, types: ['node'] });
    const { checker } = program.getProject();
    const lines = [];
    for (const entry of ENTRIES) {
      const module = checker.getSymbolOfSourceFile(declarationsOf(entry));
      const values = await import(pathToFileURL(entry.code).href);
      for (const { kind, name } of namesIn(checker, module, values, '')) lines.push(`${kind} ${entry.name} ${name}`);
    }
    return lines;
  } finally {
    api.close();
  }
}
