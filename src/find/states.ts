import { checkLimit } from '../fs/limits.js';
import { expandBraces } from './braces.js';
import { badPattern, compileSegment, type PatternOptions, type Wildcard } from './segment.js';

/** A point between two elements, shared by all the patterns that begin alike. */
export interface State {
  literals: Map<string, State>;
  wildcards: { wildcard: Wildcard; source: string; next: State }[];
  /** Where a `**` that comes next leads. It applies here too, since it may match nothing. */
  globstar?: State;
  /** Set behind a `**`: any directory leads back here. */
  loops?: (name: string) => boolean;
  /** Set where a pattern ends. A final slash asks for a directory. */
  accepts?: 'all' | 'dirs';
}

const newState = (): State => ({
  literals: new Map(),
  wildcards: [],
  globstar: undefined,
  loops: undefined,
  accepts: undefined,
});

/** Adds `state` to `states`, with the `**` that follows it. */
export function enter(states: State[], state: State): void {
  if (!states.includes(state)) states.push(state);
  if (state.globstar) enter(states, state.globstar);
}

export const accepts = (state: State | undefined, isDir: boolean): boolean =>
  state?.accepts === 'all' || (isDir && state?.accepts === 'dirs');

/** Gives the states to start in. With `wholeTrees`, `a/**` matches `a` too, so that an ignored tree is never opened. */
export function compilePatterns(patterns: readonly string[], options: PatternOptions, wholeTrees = false): State[] {
  const root = newState();
  let count = 0;

  function follow(state: State, source: string): State {
    if (source === '**') {
      if (state.loops) return state;
      state.globstar ??= { ...newState(), loops: (name) => options.dot === true || name[0] !== '.' };
      return state.globstar;
    }
    const known = state.wildcards.find((wildcard) => wildcard.source === source);
    if (known) return known.next;
    const segment = compileSegment(source, options);
    const next = (typeof segment === 'string' && state.literals.get(segment)) || newState();
    if (typeof segment === 'string') state.literals.set(segment, next);
    else state.wildcards.push({ wildcard: segment, source, next });
    return next;
  }

  for (const written of patterns) {
    const expanded = expandBraces(written, options);
    count += expanded.length - 1;
    checkLimit(options, 'maxPatterns', count);
    for (const pattern of expanded) {
      const segments = pattern.split('/').filter((segment) => segment !== '' && segment !== '.');
      if (pattern.startsWith('/') || segments.includes('..')) {
        throw badPattern(written, 'it must lie inside the file system, without .. or a slash in front');
      }
      if (pattern === '') continue;
      while (wholeTrees && segments.length > 1 && segments.at(-1) === '**') segments.pop();
      if (segments.at(-1) === '**') segments.push('*');
      const end = segments.reduce(follow, root);
      end.accepts = pattern.endsWith('/') && end.accepts !== 'all' ? 'dirs' : 'all';
    }
  }
  const start: State[] = [];
  enter(start, root);
  return start;
}

/** The states behind an element called `name`. `**` takes part only if `recurse` is set. */
export function step(states: State[], name: string, recurse: boolean): State[] {
  const next: State[] = [];
  for (const state of states) {
    if (recurse && state.loops?.(name)) enter(next, state);
    const literal = state.literals.get(name);
    if (literal) enter(next, literal);
    for (const edge of state.wildcards) if (edge.wildcard.test(name)) enter(next, edge.next);
  }
  return next;
}

/** Tells whether a file called `name` ends a pattern. It is `step` for the common case, without allocating. */
export function acceptsFile(states: State[], name: string): boolean {
  for (let i = 0; i < states.length; i++) {
    const { literals, wildcards } = states[i] as State;
    if (literals.size > 0 && literals.get(name)?.accepts === 'all') return true;
    for (let j = 0; j < wildcards.length; j++) {
      const edge = wildcards[j] as State['wildcards'][number];
      if (edge.next.accepts === 'all' && edge.wildcard.test(name)) return true;
    }
  }
  return false;
}

/** What every name that leads on from `states` begins with, where case counts. */
export function commonStart(states: State[]): string {
  const [first = '', ...others] = states.flatMap(({ literals, wildcards }) => [
    ...literals.keys(),
    ...wildcards.map(({ source }) => source.replace(/(?:[*?[\\]|[@!+]\().*/s, '')),
  ]);
  const characters = [...first];
  while (!others.every((other) => other.startsWith(characters.join('')))) characters.pop();
  return characters.join('');
}
