// Notes which of the exported functions and classes run, by a breakpoint on each that goes at its first call.
import fs from 'node:fs';
import { Session } from 'node:inspector/promises';
import { ENTRIES } from '../../scripts/build/project.js';

/** Functions by their names, also those in a namespace such as `posix`. */
function functionsIn(namespace, prefix, depth = 0) {
  return Object.entries(namespace).flatMap(([name, value]) => {
    if (typeof value === 'function') return [[prefix + name, value]];
    const isNamespace = depth === 0 && Object.values(value ?? {}).some((it) => typeof it === 'function');
    return isNamespace ? functionsIn(value, `${prefix}${name}.`, 1) : [];
  });
}

/** Adds lines to `file`: `exported NAME` for each at once, and `called NAME` when that happens. */
export async function watchExports(file) {
  const session = new Session();
  const note = (word, names) => fs.appendFileSync(file, names.map((name) => `${word} ${name}\n`).join(''));
  /** Functions that are made from the same code share a breakpoint. */
  const byCode = new Map();
  for (const [entry, name] of Object.entries(ENTRIES)) {
    for (const [path, fn] of functionsIn(await import(`../../src/entries/${name}.ts`), `${entry} `)) {
      const known = byCode.get(String(fn)) ?? { fn, names: [] };
      known.names.push(path);
      byCode.set(String(fn), known);
    }
  }
  const byBreakpoint = new Map();
  session.connect();
  await session.post('Debugger.enable');
  for (const { fn, names } of byCode.values()) {
    globalThis.watchedExport = fn;
    const { result } = await session.post('Runtime.evaluate', { expression: 'watchedExport' });
    const { breakpointId } = await session.post('Debugger.setBreakpointOnFunctionCall', { objectId: result.objectId });
    byBreakpoint.set(breakpointId, names);
    note('exported', names);
  }
  delete globalThis.watchedExport;
  session.on('Debugger.paused', ({ params }) => {
    for (const breakpointId of params.hitBreakpoints) {
      note('called', byBreakpoint.get(breakpointId));
      session.post('Debugger.removeBreakpoint', { breakpointId });
    }
  });
}
