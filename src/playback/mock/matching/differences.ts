/** Says how a request differs from a recorded one. */
import type { Field } from '../../../content/fields.js';
import { headerText } from '../../../content/text.js';
import { usualMasker } from '../../../inspect/secrets/masker.js';
import { fieldsLike, fitsMasked, type Meaning, WHOLE_BODY } from './meaning.js';

const SHOWN = 60;

/** The two values from shortly before they part. */
function excerpts(recorded: string, asked: string): string[] {
  let at = 0;
  while (at < recorded.length && recorded[at] === asked[at]) at++;
  const from = Math.max(recorded.length, asked.length) > SHOWN ? Math.max(at - SHOWN / 3, 0) : 0;
  return [recorded, asked].map((value) => {
    const part = value.slice(from, from + SHOWN);
    return `${from > 0 ? '…' : ''}${headerText(part)}${value.length > from + SHOWN ? '…' : ''}` || 'empty';
  });
}

/** A miss is logged, so it never shows the value of a secret. */
export function describeChange(
  what: string,
  name: string,
  recorded: string | undefined,
  asked: string | undefined,
): string {
  if (recorded === undefined) return `${what} was not recorded`;
  if (asked === undefined) return `${what} is missing`;
  if (usualMasker.isSecret(name)) return `${what} has another value`;
  const [before, now] = excerpts(recorded, asked);
  return `${what} is ${now} and was ${before}`;
}

function valuesByName(fields: Field[]): Map<string, string[]> {
  const values = new Map<string, string[]>();
  for (const { name, value } of fields) values.set(name, values.get(name)?.concat(value) ?? [value]);
  return values;
}

function changesIn(noun: string, recorded: Field[], asked: Field[]): string[] {
  const before = valuesByName(recorded);
  const now = valuesByName(asked);
  return [...new Set([...before.keys(), ...now.keys()])].flatMap((name) => {
    const old = before.get(name);
    const fresh = now.get(name);
    if (old?.length === fresh?.length && old?.every((value, i) => fitsMasked(value, fresh?.[i] as string))) return [];
    const what = name === WHOLE_BODY || name === '' ? 'the body' : `${noun} ${name}`;
    return describeChange(what, name, old?.join(', '), fresh?.join(', '));
  });
}

/** One sentence for each part that differs, apart from the headers. */
export function differencesOf(recorded: Meaning, asked: Meaning): { inTarget: string[]; inBody: string[] } {
  const partsOf = ({ route }: Meaning): string[] => route.split(' ');
  const inRoute = ['the method', 'the path'].flatMap((what, i) =>
    partsOf(recorded)[i] === partsOf(asked)[i] ? [] : describeChange(what, '', partsOf(recorded)[i], partsOf(asked)[i]),
  );
  const names = recorded.fields.map(({ name }) => name);
  return {
    inTarget: [...inRoute, ...changesIn('parameter', recorded.params, asked.params)],
    inBody: changesIn('field', recorded.fields, fieldsLike(names, asked)),
  };
}
