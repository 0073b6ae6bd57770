/** Where a recording has masks, and what each stands for: any one value, or in a path any text within its segment. */
import type { Field } from '../../../content/fields.js';
import { unescaped } from '../../../content/structure/escapings.js';
import { fitsPieces } from '../../../content/wildcards.js';
import { MASK } from '../../../protocols/protocol.js';

/** The numbers of the segments, and the names of the parameters and fields, that hold a mask. A name may hold one itself. */
export interface Masks {
  segments: number[];
  params: string[];
  fields: string[];
}

export const NO_MASKS: Masks = { segments: [], params: [], fields: [] };
/** In bytes whose length must stay true, stars fill a mask up. */
export const ANY_MASK = new RegExp(`${MASK}\\**`, 'g');
/** A number that is masked has become a string. */
const QUOTED_MASK = new RegExp(`"+${MASK}"+|${MASK}`);

export const countOf = ({ segments, params, fields }: Masks): number => segments.length + params.length + fields.length;

const maskedNames = (fields: Field[]): string[] =>
  fields.filter(({ name, value }) => value.includes(MASK) || name.includes(MASK)).map(({ name }) => name);

export function masksOf({ route, params, fields }: { route: string; params: Field[]; fields: Field[] }): Masks {
  const segments = route.includes(MASK) ? route.split('/').flatMap((it, i) => (it.includes(MASK) ? i : [])) : [];
  const masks = { segments, params: maskedNames(params), fields: maskedNames(fields) };
  return countOf(masks) === 0 ? NO_MASKS : masks;
}

/** `route` with a bare mask for each of these segments. */
export function blanked(route: string, segments: number[]): string {
  if (segments.length === 0) return route;
  return route
    .split('/')
    .map((segment, i) => (segments.includes(i) ? MASK : segment))
    .join('/');
}

/** Tells whether `value` is what was recorded, where a masked part stands for anything. */
export function fitsMasked(recorded: string, value: string): boolean {
  if (recorded === value) return true;
  if (!recorded.includes(MASK)) return false;
  if (recorded === `"${MASK}"` || fitsPieces(value, recorded.split(ANY_MASK))) return true;
  return fitsPieces(unescaped(value), unescaped(recorded).split(QUOTED_MASK));
}

export function fitsPath(recorded: string, path: string): boolean {
  const [before, now] = [recorded.split('/'), path.split('/')];
  return before.length === now.length && before.every((segment, i) => fitsMasked(segment, now[i] as string));
}

/** The `fields` on which masks under these `names` have no bearing. */
export function apartFrom<F extends Field>(names: string[], fields: F[]): F[] {
  if (names.length === 0) return fields;
  const known = new Set(names);
  const patterns = [...known].filter((name) => name.includes(MASK));
  return fields.filter(({ name }) => !known.has(name) && !patterns.some((pattern) => fitsMasked(pattern, name)));
}

/** The ways in which the recordings of each route are masked. */
export class MaskTable {
  /** By the method and the number of segments: which of those are masked. */
  readonly #segments = new Map<string, Map<string, number[]>>();
  /** By the route, with its masked segments blanked. */
  readonly #masks = new Map<string, Map<string, Masks>>();

  #shapeOf(route: string): string {
    return `${route.slice(0, route.indexOf(' '))} ${route.split('/').length}`;
  }

  add(route: string, masks: Masks): void {
    if (masks === NO_MASKS) return;
    const { segments } = masks;
    const [shape, blank] = [this.#shapeOf(route), blanked(route, segments)];
    this.#masks.set(blank, (this.#masks.get(blank) ?? new Map()).set(JSON.stringify(masks), masks));
    if (segments.length === 0) return;
    this.#segments.set(shape, (this.#segments.get(shape) ?? new Map()).set(segments.join(), segments));
  }

  /** `route`, and the blanked routes under which recordings of it may stand. */
  routesFor(route: string): string[] {
    const ways = this.#segments.size > 0 ? this.#segments.get(this.#shapeOf(route)) : undefined;
    return [route, ...Array.from(ways?.values() ?? [], (segments) => blanked(route, segments))];
  }

  masksFor(route: string): Masks[] {
    return [NO_MASKS, ...this.routesFor(route).flatMap((it) => [...(this.#masks.get(it)?.values() ?? [])])];
  }
}
