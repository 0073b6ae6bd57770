/** Finds how a request differs from a recorded one. */
import { OUTLINE } from '../../../content/fields.js';
import { isXml, joinedName, type NestedField } from '../../../content/nested-fields.js';
import { MASK } from '../../../protocols/protocol.js';
import { fitsMasked, fitsPath } from './masks.js';
import { fieldsLike, type Meaning, WHOLE_BODY } from './meaning.js';

/** A part that differs, such as `field meta.id`. A side that lacks it has no value. */
export interface Change {
  what: string;
  recorded: string | undefined;
  asked: string | undefined;
}

type Groups = Map<string, NestedField[]>;

function byName(fields: NestedField[]): Groups {
  const groups: Groups = new Map();
  for (const field of fields) (groups.get(field.name) ?? groups.set(field.name, []).get(field.name))?.push(field);
  return groups;
}

/** Gives each recorded field whose name holds a mask the first asked one that fits, and that no other name claims. */
function pairMaskedNames(before: Groups, now: Groups): void {
  for (const [pattern, fields] of before) {
    if (!pattern.includes(MASK) || now.has(pattern)) continue;
    const names = [...now.keys()].filter((name) => !before.has(name) && fitsMasked(pattern, name));
    // A mask in the place of a whole pair may stand for several, as for the signed part of a URL.
    const isWholePair = pattern === MASK && fields.every(({ value }) => value === '');
    const left = names.flatMap((name) => now.get(name) ?? []);
    const taken = fields.flatMap((field) => {
      const fitting = left.findIndex(({ value }) => fitsMasked(field.value, value));
      return left.splice(Math.max(fitting, 0), 1);
    });
    for (const { name } of isWholePair ? [...taken, ...left] : taken) now.delete(name);
    if (taken.length > 0) now.set(pattern, isWholePair ? fields : taken);
  }
}

function changesIn(noun: string, outer: string, recorded: NestedField[], asked: NestedField[]): Change[] {
  const [before, now] = [byName(recorded), byName(asked)];
  pairMaskedNames(before, now);
  // An empty element of XML is no field, and a mask stands for that too.
  const mayLack = isXml(before.get(OUTLINE)?.[0]?.value ?? '');
  return [...new Set([...before.keys(), ...now.keys()])].flatMap((name) => {
    const [old, fresh] = [before.get(name), now.get(name)];
    const path = name === WHOLE_BODY ? '' : joinedName(outer, name);
    const what = path === '' && noun === 'field' ? 'the body' : `${noun} ${path}`;
    const shown = (fields: NestedField[] | undefined) => fields?.map(({ value }) => value).join(', ');
    const whole = (): Change[] => [{ what, recorded: shown(old), asked: shown(fresh) }];
    if (mayLack && !fresh && old?.every(({ value }) => value === MASK)) return [];
    if (!old || old.length !== fresh?.length) return whole();
    const [field, other] = [old[0] as NestedField, fresh[0] as NestedField];
    if (old.length === 1 && field.inner && other.inner) return changesIn(noun, path, field.inner, other.inner);
    return old.every((it, i) => fits(it, fresh[i] as NestedField)) ? [] : whole();
  });
}

function fits(recorded: NestedField, asked: NestedField): boolean {
  if (!recorded.inner || !asked.inner) return fitsMasked(recorded.value, asked.value);
  return changesIn('', '', recorded.inner, asked.inner).length === 0;
}

function changesInRoute(recorded: string, asked: string): Change[] {
  const [oldMethod, oldPath = ''] = recorded.split(' ');
  const [method, path = ''] = asked.split(' ');
  const changes: Change[] = [];
  if (oldMethod !== method) changes.push({ what: 'the method', recorded: oldMethod, asked: method });
  if (!fitsPath(oldPath, path)) changes.push({ what: 'the path', recorded: oldPath, asked: path });
  return changes;
}

/** Each part that differs, apart from the headers. */
export function differencesOf(recorded: Meaning, asked: Meaning): { inTarget: Change[]; inBody: Change[] } {
  const names = recorded.fields.map(({ name }) => name);
  return {
    inTarget: [
      ...changesInRoute(recorded.route, asked.route),
      ...changesIn('parameter', '', recorded.params, asked.params),
    ],
    inBody: changesIn('field', '', recorded.fields, fieldsLike(names, asked)),
  };
}
