/** Finds the requests of a masked copy that a mock cannot tell apart, though their answers differ. */

import { crc32 } from 'node:zlib';
import { headerText } from '../../content/text.js';
import { option } from '../../fs/option-names.js';
import type { Pair } from '../exchanges/pairing.js';
import type { MaskedBody } from './bodies.js';
import type { Print } from './copy.js';
import type { Job } from './job.js';

const MAX_PRINTS = 100_000;
const MAX_NOTES = 5;
const MAX_TITLE = 200;

const sumOf = ({ text, pieces }: MaskedBody, side: 0 | 1): number =>
  text ? crc32(text[side]) : pieces.reduce((sum, { size }) => sum + size, 0) >>> 0;

/** `names` are those that are masked in the request's body. */
export function printOf({ maskers }: Job, pair: Pair, sent: MaskedBody, got: MaskedBody, names: string[]): Print {
  const { method, target } = pair.request.start;
  const title = `${method} ${maskers.output.with({ onMask: (name) => names.push(name) }).url(target)}`;
  return {
    title: title.slice(0, MAX_TITLE),
    original: crc32(`${method} ${target}`, sumOf(sent, 0)),
    masked: crc32(title, sumOf(sent, 1)),
    answer: crc32(String(pair.response?.start.head?.status), sumOf(got, 1)),
    names,
  };
}

export class Prints {
  readonly #first = new Map<string, Pick<Print, 'original' | 'answer'> & { run: string }>();
  readonly #noted = new Set<string>();

  constructor(private readonly note: (text: string) => void) {}

  /** `run` tells the recorder that it stems from. */
  add({ title, original, masked, answer, names }: Print, run: string): void {
    const key = `${masked} ${crc32(title)}`;
    const first = this.#first.get(key);
    if (!first && this.#first.size < MAX_PRINTS) this.#first.set(key, { original, answer, run });
    if (!first) return;
    const shown = headerText(title);
    if (first.run !== run) {
      const advice = 'Remove the captures before you record again, or use ebfs run --mock FIXTURE --record-all';
      this.#noteOnce('', `an earlier run is mixed in, whose answers a mock gives first, as for ${shown}. ${advice}`);
    } else if (first.original !== original && first.answer !== answer) {
      const [name = 'NAME'] = names;
      const fact = `masking makes two requests for ${shown} equal, and a mock can tell their answers apart only by their order`;
      this.#noteOnce(
        name,
        `${fact}. If ${[...new Set(names)].join(' or ')} is no secret, keep it with ${option('notSecrets', name)}`,
      );
    }
  }

  #noteOnce(subject: string, text: string): void {
    if (this.#noted.has(subject) || (subject !== '' && this.#noted.size >= MAX_NOTES)) return;
    this.#noted.add(subject);
    this.note(text);
  }
}
