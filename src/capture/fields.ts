import { MAX_LINE } from './format.js';

/** Leaves room in a line for the fields that the recorder adds. */
const MAX_FIELDS = MAX_LINE - 4096;
const UNREADABLE = '[unreadable]';

/** The text of any value, even of one that throws when it is asked. */
export function textOf(value: unknown): string {
  try {
    return String(value);
  } catch {
    return UNREADABLE;
  }
}

/** A replacer for what `JSON.stringify` refuses: a BigInt becomes its digits, and a cycle a remark. */
function lenient(): (this: unknown, key: string, value: unknown) => unknown {
  const ancestors: unknown[] = [];
  return function (_key, value) {
    if (typeof value === 'bigint') return String(value);
    if (typeof value !== 'object' || value === null) return value;
    ancestors.length = ancestors.lastIndexOf(this) + 1;
    if (ancestors.includes(value)) return '[circular]';
    ancestors.push(value);
    return value;
  };
}

function namesOf(fields: unknown): string[] {
  try {
    return typeof fields === 'object' && fields !== null ? Object.keys(fields) : [];
  } catch {
    return [];
  }
}

function jsonOf(fields: unknown, name: string): string | undefined {
  try {
    const value = (fields as Record<string, unknown>)[name];
    return typeof value === 'string' ? JSON.stringify(value) : JSON.stringify(value, lenient());
  } catch {
    return JSON.stringify(UNREADABLE);
  }
}

/**
 * A caller's fields as members of a JSON object, each behind a comma. It never throws, whatever they are, and they fit
 * into a line. `event`, `time` and the `reserved` names are the recorder's, so these get a `_` in front.
 */
export function encodeFields(fields: unknown, reserved: readonly string[] = []): string {
  const names = namesOf(fields);
  let members = '';
  for (const name of names) {
    const json = jsonOf(fields, name);
    if (json === undefined) continue;
    let key = name;
    if (name === 'event' || name === 'time' || reserved.includes(name)) {
      while (names.includes(key)) key = `_${key}`;
    }
    const start = `,${JSON.stringify(key)}:`;
    const room = MAX_FIELDS - members.length - start.length;
    const value = json.length <= room ? json : `"[${json.length} characters left out]"`;
    if (value.length <= room) members += start + value;
  }
  return members;
}
