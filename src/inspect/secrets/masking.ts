/** Finds what to mask in one text. */
import { isJson } from '../../content/json.js';
import { holdsBase64 } from '../../content/structure/base64-runs.js';
import { applyEdits, base64, type Edit, hasEscapes, unescaped } from '../../content/structure/escapings.js';
import { settled, type Visit, type Visitor, walk } from '../../content/structure/read.js';
import type { Place } from '../../content/structure/slot.js';
import { MASK } from '../../protocols/protocol.js';
import { cookiesIn, type Part, passwordOf, schemeLength, secretsWithin } from './headers.js';
import { type Finding, Judge } from './judge.js';
import type { SecretNames } from './names.js';
import { claimsLength, keysIn, mayHoldKey } from './shapes.js';
import type { SecretValues } from './values.js';

/** What a masker does besides masking by name and shape. */
export interface Habits {
  /** Gets the values that are masked, and has those that are to be masked wherever they stand. */
  values?: SecretValues;
  /** Set if the values are only to be gathered, and not yet looked for. */
  isLearning?: boolean;
  /** Set for what a server sends. Its client is to read that still, so a JWT keeps its claims and base64 its other text. */
  isAnswer?: boolean;
  /** Hears of each mask, with the name or the kind of key that it is for. */
  onMask?(name: string): void;
}

/** A login in a URL or a command, a JSON Web Key, or a text in base64. */
export const mayHide = (text: string): boolean =>
  text.includes('@') || text.includes('curl ') || text.includes('"kty"') || holdsBase64(text);
const NO_EDITS: Edit[] = [];

export class Masking implements Visitor {
  readonly #judge: Judge;
  /** The values that the user wants kept, whatever their shape. */
  readonly #kept: string[] = [];
  /** The values of an answer that hold a mask, before and after. */
  readonly changes: [string, string][] = [];

  constructor(
    private readonly names: SecretNames,
    private readonly habits: Habits,
  ) {
    this.#judge = new Judge(names);
  }

  readonly wants = (name: string): boolean => name === 'code' || this.names.verdictOf(name) !== 'harmless';

  isWorthReading(text: string): boolean {
    return this.names.mayBeIn(text) || mayHide(text) || hasEscapes(text);
  }

  /** Masks a span that is a secret, and learns it. */
  hide(text: string, { start, end }: Part, { name, isStrong }: Finding): Edit[] {
    const secret = text.slice(start, end);
    const claims = claimsLength(secret.slice(schemeLength(secret)));
    const signature = secret.slice(schemeLength(secret) + claims);
    for (const it of claims > 0 ? [signature] : secretsWithin(secret)) this.habits.values?.add(it, name, isStrong);
    const from = claims > 0 && this.habits.isAnswer ? end - signature.length : start;
    return secret === '' || text.slice(from, end) === MASK ? NO_EDITS : [{ start: from, end, text: MASK, name }];
  }

  /** The value of a header whose name speaks of a secret. */
  hideHeader(value: string, finding: Finding): Edit[] {
    const lower = finding.name.toLowerCase();
    if (lower === 'cookie' || lower.startsWith('set-cookie')) {
      return cookiesIn(value, lower !== 'cookie').flatMap((part) => {
        const verdict = this.names.verdictOf(part.name ?? '');
        return this.hide(value, part, { ...finding, isStrong: verdict === 'strong' || verdict === 'shallow' });
      });
    }
    const whole = this.hide(value, { start: 0, end: value.length }, finding);
    const start = lower.endsWith('authorization') ? schemeLength(value) : 0;
    return value.slice(start) === MASK ? NO_EDITS : whole.map((it) => ({ ...it, start: Math.max(it.start, start) }));
  }

  #hideValue({ slot, value, enter }: Visit, finding: Finding): Edit[] {
    if (slot.kind === 'header') return this.hideHeader(value, finding);
    // A client may parse it, as it does the string of a secret store.
    const inside = isJson(value) && slot.kind !== 'literal' ? enter() : undefined;
    if (inside) return inside;
    const edits = this.hide(value, { start: 0, end: value.length }, finding);
    return slot.kind === 'literal' ? edits.map((it) => ({ ...it, text: `"${MASK}"` })) : edits;
  }

  #hideLogin(login: string): Edit[] {
    if (login === 'git' || login === MASK) return NO_EDITS;
    const name = 'login in a URL';
    this.habits.values?.add(unescaped(passwordOf(login), 1), name, login.includes(':'));
    return [{ start: 0, end: login.length, text: MASK, name }];
  }

  visit(visit: Visit): Edit[] {
    const { slot, value } = visit;
    const edits = this.#editsOf(visit);
    // The digest of a bare secret is of no use to a client, and costs time.
    const isText = edits[0] !== undefined && edits[0].end - edits[0].start < value.length;
    if (isText && this.habits.isAnswer && slot.sureness === 'field')
      this.changes.push([value, applyEdits(value, edits)]);
    return edits;
  }

  #editsOf(visit: Visit): Edit[] {
    const { slot, value } = visit;
    if (slot.kind === 'login') return this.#hideLogin(value);
    const finding = this.#judge.findingOf(visit);
    if (finding === 'exempt') this.#kept.push(value);
    else if (finding) return this.#hideValue(visit, finding);
    if (slot.kind === 'literal') return NO_EDITS;
    const edits = this.#editsInside(visit);
    // The mock must see the mask in a request.
    const isHidden = slot.escaping === base64 && !this.habits.isAnswer;
    return isHidden && edits[0] ? [{ ...edits[0], start: 0, end: value.length, text: MASK }] : edits;
  }

  #editsInside({ slot, value, enter }: Visit): Edit[] {
    const isDecoded = value.length !== slot.end - slot.start;
    if (!this.isWorthReading(value)) return isDecoded ? settled(this.scan(value)) : NO_EDITS;
    this.#judge.uncover(slot.place);
    const whole = { start: 0, end: value.length, text: MASK, name: 'text nested too deep' };
    return enter() ?? (this.names.mayBeIn(unescaped(value)) ? [whole] : []);
  }

  scan(text: string): Edit[] {
    const keys = keysIn(text).filter(({ start, end }) => !this.#kept.some((it) => it.includes(text.slice(start, end))));
    const known = (!this.habits.isLearning && this.habits.values?.spansIn(text)) || NO_EDITS;
    return keys.flatMap((key) => this.hide(text, key, { name: key.name, isStrong: true })).concat(known);
  }

  editsIn(text: string, type: string | undefined, root?: Place): Edit[] {
    if (this.isWorthReading(text)) return walk(text, type, this, root);
    return mayHoldKey(text) || this.habits.values ? settled(this.scan(text)) : NO_EDITS;
  }
}
