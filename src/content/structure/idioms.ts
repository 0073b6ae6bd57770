/** The ways in which commands, code and some settings put a value behind its name, other than as a plain pair. */
import type { Surroundings } from './pairs.js';
import type { Slot, Sureness } from './slot.js';

/** Each has the group `value`, and either a group or a fixed `name`. `hint` stands in every text that it fits. */
const IDIOMS: { hint: string; pattern: RegExp; sureness: Sureness; name?: string }[] = [
  {
    hint: '--',
    pattern: /(?<![\w-])--(?<name>[a-z][\w-]{1,60}) ["']?(?<value>[^\s"'$<-][^\s"';]*)/dg,
    sureness: 'mention',
  },
  {
    hint: 'curl',
    pattern: / (?:-u|--user) ["']?[^\s:"']{0,200}:(?<value>[^\s"'$][^\s"']*)/dg,
    sureness: 'pair',
    name: 'password',
  },
  {
    hint: 'login ',
    pattern: /\blogin \S{1,200}\s{1,9}password (?<value>[^\s"]+)/dg,
    sureness: 'mention',
    name: 'password',
  },
  { hint: '@tcp(', pattern: /\w:(?<value>[^\s:"]{1,200})@tcp\(/dg, sureness: 'pair', name: 'password' },
  {
    hint: '(',
    pattern: /\(["'](?<name>[\w-]{1,60})["'], ?["'](?<value>[^\s"'\\]{1,999})["']\)/dg,
    sureness: 'mention',
  },
  {
    hint: ': str',
    pattern: /\b(?<name>\w{1,60}): str(?:ing)? = ["'](?<value>[^\n"'\\]{1,999})["']/dg,
    sureness: 'code',
  },
  { hint: '`', pattern: /\b(?<name>\w{1,60}) ?[=:] ?`(?<value>[^\s`$\\]{1,999})`/dg, sureness: 'code' },
];

export function readIdioms(text: string, { parent, wants }: Surroundings, slots: Slot[]): void {
  for (const idiom of IDIOMS) {
    for (const found of text.includes(idiom.hint) ? text.matchAll(idiom.pattern) : []) {
      const name = idiom.name ?? (found.groups?.name as string);
      const [start = 0, end = 0] = found.indices?.groups?.value ?? [];
      if (wants(name)) slots.push({ start, end, place: { name, parent }, sureness: idiom.sureness });
    }
  }
}
