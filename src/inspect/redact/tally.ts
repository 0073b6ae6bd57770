/** What a redaction has to tell: its notes on the way, and its summary in the end. */
import { escapeControls } from '../../content/escape.js';
import { counted } from '../../fs/format.js';
import type { Job } from './job.js';
import { Prints } from './prints.js';

/** What a redaction has done. */
export interface RedactSummary {
  /** How many masks stand for each name or kind of key, the most frequent first. */
  masked: { name: string; count: number }[];
  /** The kinds of things that it could not look into by name, and in which only the known values are masked. */
  unread: string[];
  /** How many things it has left out. Each has had a note. */
  omitted: number;
}

const MAX_NAMES = 1000;
const MAX_NAME = 60;
const SHOWN_NAMES = 12;

function byFrequency(counts: Map<string, number>): RedactSummary['masked'] {
  const masked = Array.from(counts, ([name, count]) => ({ name, count }));
  return masked.sort((a, b) => b.count - a.count || (a.name < b.name ? -1 : 1));
}

export class Tally {
  readonly #counts = new Map<string, number>();
  readonly #unread = new Set<string>();
  readonly #noted = new Set<string>();
  readonly #added = new Set<number>();
  readonly #prints = new Prints((text) => this.note(text));
  #omitted = 0;

  constructor(private readonly onNote?: (note: string) => void) {}

  note(text: string): void {
    if (!this.#noted.has(text)) this.onNote?.(escapeControls(text));
    this.#noted.add(text);
  }

  /** A connection may be worked out several times, and counts once. */
  add({ connection: { uid }, copy, maskers }: Job): void {
    if (this.#added.has(uid)) return;
    this.#added.add(uid);
    // A secret may itself stand in the place of a name.
    const masker = maskers.output.with({ onMask: undefined });
    for (const given of copy.masked) {
      const name = this.#counts.has(given) ? given : masker.body(given).slice(0, MAX_NAME);
      const kept = this.#counts.size < MAX_NAMES || this.#counts.has(name) ? name : 'other names';
      this.#counts.set(kept, (this.#counts.get(kept) ?? 0) + 1);
    }
    this.#omitted += copy.omitted.length;
    for (const what of copy.omitted) this.note(`connection ${uid}: ${what} cannot be masked, and is left out`);
    for (const what of copy.unmasked) {
      this.#unread.add(what);
      this.note(`${what} have no names to go by. In them, only values that are masked elsewhere are masked`);
    }
    for (const print of copy.prints) this.#prints.add(print, copy.run);
  }

  summary(): RedactSummary {
    return { masked: byFrequency(this.#counts), unread: [...this.#unread], omitted: this.#omitted };
  }
}

export function sumOf(summaries: RedactSummary[]): RedactSummary {
  const counts = new Map<string, number>();
  for (const { name, count } of summaries.flatMap(({ masked }) => masked)) {
    counts.set(name, (counts.get(name) ?? 0) + count);
  }
  return {
    masked: byFrequency(counts),
    unread: [...new Set(summaries.flatMap(({ unread }) => unread))],
    omitted: summaries.reduce((sum, { omitted }) => sum + omitted, 0),
  };
}

/** One line. */
export function describeSummary({ masked, unread, omitted }: RedactSummary): string {
  const total = masked.reduce((sum, { count }) => sum + count, 0);
  const names = masked.slice(0, SHOWN_NAMES).map(({ name, count }) => `${name} (${count})`);
  if (masked.length > SHOWN_NAMES) names.push(`and ${counted(masked.length - SHOWN_NAMES, 'other name')}`);
  const sentences = [
    total > 0 ? `masked ${counted(total, 'value')}: ${names.join(', ')}` : 'found nothing to mask',
    unread.length > 0 && `Could not look into ${unread.join(' or ')}`,
    omitted > 0 && `Left out ${counted(omitted, 'part')} that cannot be masked`,
  ];
  return escapeControls(sentences.filter(Boolean).join('. '));
}
