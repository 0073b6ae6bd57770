/** Which names speak of a secret. */
import { percentDecoded } from '../../content/text.js';

const SECRET_PART =
  /authorization|authentication|passw(?:or)?d|passphrase|secret|token|credential|signature|cookie|session_?id|code_verifier|(?:api|app|access|account|private|license)key/;
const SECRET_WORD = /(?:^|_)(?:key|pwd|pass|auth|sig|sid|jwt|otp)(?:_|$)/;
/** These say something about a secret, or mark a place in a listing. Clients need them. */
const HARMLESS = /(?:^|_)(?:token_type|(?:page|next|continuation)_token)_?$/;
const SESSION = /(?:^|_)session_?$/;
const QUANTITY = /(?:^|_)(?:tokens|count|limit|length|ttl|expires|expiry)(?:_|$)/;
/** Finds something wherever a name above may stand, or a URL. It is far quicker than they are. */
export const MAY_HOLD_SECRET =
  /[=@]|auth|pass|secret|token|credential|sig|cookie|session|verifier|key|pwd|sid|jwt|otp|\\u|[\u0130\u212a]/i;
const MAX_VERDICTS = 4096;
/** V8 may keep all of a text alive for the sake of a longer slice of it. */
const MAX_SLICE = 12;

/** What the user knows better. Each name fits whole, or as a step of one such as `user[pin]`, in any case. */
export interface NameOptions {
  /** Names of headers, parameters and fields to mask besides those that speak of a secret. */
  secrets?: readonly string[];
  /** Names to leave as they are, though they speak of one. */
  notSecrets?: readonly string[];
}

/** Under a `secret` name all is masked, however deep. Under a `plain-value` one only a value that holds no others is. */
export type Verdict = 'secret' | 'plain-value' | 'harmless';

/** A name as lower-case words, however it is spelled. */
function wordsOf(name: string): string {
  const spaced = name.replace(/%[\da-f]{2}/gi, '_').replace(/([a-z])([A-Z])/g, '$1_$2');
  return spaced.toLowerCase().replace(/[^a-z]+/g, '_');
}

const bare = (name: string): string => name.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, '');

export class SecretNames {
  readonly #added: string[];
  readonly #exempt: string[];
  /** The same few names come again and again. */
  readonly #verdicts = new Map<string, Verdict>();

  constructor({ secrets = [], notSecrets = [] }: NameOptions) {
    this.#added = secrets.map(bare);
    this.#exempt = notSecrets.map(bare);
  }

  get hasAdded(): boolean {
    return this.#added.length > 0;
  }

  verdictOf(name: string): Verdict {
    const known = this.#verdicts.get(name);
    if (known) return known;
    const verdict = this.#judge(name);
    if (this.#verdicts.size >= MAX_VERDICTS) this.#verdicts.clear();
    if (name.length <= 100) this.#verdicts.set(name.length > MAX_SLICE ? [...name].join('') : name, verdict);
    return verdict;
  }

  /** Tells whether a number under this name is a mere amount, as under `total_tokens`. */
  isQuantity(name: string): boolean {
    return QUANTITY.test(wordsOf(name)) && !this.#added.includes(bare(name));
  }

  #judge(name: string): Verdict {
    const words = wordsOf(name);
    const steps = [name, ...percentDecoded(name).split(/[.[\]:]/)].map(bare);
    if (steps.some((step) => this.#added.includes(step))) return 'secret';
    if (steps.some((step) => this.#exempt.includes(step)) || HARMLESS.test(words)) return 'harmless';
    if (SECRET_PART.test(words) || SECRET_WORD.test(words)) return 'secret';
    return SESSION.test(words) ? 'plain-value' : 'harmless';
  }
}
