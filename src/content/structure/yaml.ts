/** The values of YAML, line by line. It is as lenient as it must be for a text that only looks like YAML. */
import { noteMember } from './aliases.js';
import { backslashes, doubledApostrophes } from './escapings.js';
import { endOfString } from './json.js';
import { FREE_TEXT, type Place, passage, type Slot, type Sureness } from './slot.js';

const LINE = /[^\r\n]+/g;
const ENTRY = /^( *)((?:- +)*)(?:(["']?)([\w$./-]{1,200})\3 ?:(?: +|$))?(?:[&!]\S* +)?/;
const START =
  /^(?:(?:---|#.*|%YAML.*)?\r?\n){0,20}(?:- +)?[\w.-]{1,200}:(?: .*)?\r?\n(?:\s*$|(?:\s*#.*\r?\n){0,20}\s*(?:- |[\w.-]{1,200}:\s))/;
/** The type of a value in braces or brackets, in which a colon makes a pair. */
export const YAML_FLOW = 'text/x-yaml-flow';

export const looksLikeYaml = (text: string): boolean => START.test(text.slice(0, 4096));

function scalarOf(text: string, start: number, end: number): Pick<Slot, 'start' | 'end' | 'escaping'> {
  const value = text.slice(start, end);
  if (value[0] === '"') return { start: start + 1, end: start + endOfString(value, 1), escaping: backslashes };
  const quoted = value[0] === "'" ? /^'(.*)'(?:,?\s*|\s+#.*)$/.exec(value)?.[1] : undefined;
  if (quoted !== undefined) return { start: start + 1, end: start + 1 + quoted.length, escaping: doubledApostrophes };
  return { start, end: start + value.slice(0, value.search(/ #|$/)).trimEnd().length };
}

export function readYaml(text: string, root: Place, sureness: Sureness, slots: Slot[]): void {
  const open: { place: Place; indent: number }[] = [];
  /** A value or a passage that further lines may belong to, if they are indented by more than this. */
  let running: { slot: Slot; indent: number } | undefined;
  let loose: Slot | undefined;

  function addLoose(start: number, end: number): void {
    if (loose) loose.end = end;
    else {
      loose = passage(start, end, root, { type: FREE_TEXT });
      slots.push(loose);
    }
  }

  for (const { 0: line, index } of text.matchAll(LINE)) {
    const [head, { length: spaces } = '', dashes = '', , name] = ENTRY.exec(line) as RegExpExecArray;
    const end = index + line.length;
    if (line.trim() === '') continue;
    if (running && spaces > running.indent) {
      if (running.slot.start === running.slot.end) running.slot.start = index + spaces;
      running.slot.end = end;
      continue;
    }
    running = undefined;
    if (name === undefined && dashes === '') {
      addLoose(index, end);
      continue;
    }
    loose = undefined;
    // The items of a list may stand as far in as its name.
    const depth = dashes ? spaces + 0.5 : spaces;
    while ((open.at(-1)?.indent ?? -1) >= depth) open.pop();
    if (dashes) open.push({ place: { name: '', parent: open.at(-1)?.place ?? root }, indent: depth });
    const place = { name: name ?? '', parent: open.at(-1)?.place ?? root };
    const indent = name === undefined ? spaces : spaces + dashes.length;
    const value = line.slice(head.length).trimEnd();
    const start = index + head.length;
    if (/^(?:&\S*|)$/.test(value) || value[0] === '#') open.push({ place, indent });
    else if (/^[|>][\d+-]*$/.test(value)) running = { slot: { start: end, end, place, sureness }, indent };
    else if (/^[[{]/.test(value)) running = { slot: { start, end, place, sureness, type: YAML_FLOW }, indent };
    else {
      const scalar = scalarOf(text, start, end);
      slots.push({
        ...scalar,
        place,
        sureness,
        kind: /(?:authorization|cookie)$/i.test(place.name) ? 'header' : undefined,
      });
      noteMember(place, () => text.slice(scalar.start, scalar.end));
      if (end - scalar.end > 1) slots.push(passage(scalar.end, end, root, { type: FREE_TEXT }));
    }
    if (value[0] === '#') slots.push(passage(start, end, root, { type: FREE_TEXT }));
    if (running) slots.push(running.slot);
    noteMember(place);
  }
}
