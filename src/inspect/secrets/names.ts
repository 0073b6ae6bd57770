/** Which names speak of a secret. */
import { aliasOf, isLabel } from '../../content/structure/aliases.js';
import type { Place } from '../../content/structure/slot.js';
import { percentDecoded } from '../../content/text.js';

const STRONG_PART =
  /authorization|authentication|passw(?:or)?d|pass_?(?:phrase|code)|secret(?!ar)|token(?!iz)|credential|code_verifier|(?:api|app|access|account|private|license|ssh|master|signing|encryption)_?key|(?:device|auth|recovery|backup)_codes?_?$|saml_?(?:response|request|art)|(?:^|client_|saml_)assertion_?$|mnemonic|seed_?phrase|oauth_verifier/;
const STRONG_WORD = /(?:^|_)(?:pwd?|(?:db|user|admin|root)_?pass|jwt|psk|t?otp|bearer|cv[vc])(?:_|$)/;
const WEAK_PART = /signature|cookie|session_?id|[cx]srf/;
const WEAK_WORD = /(?:^|_)(?:key|pass|auth|sig|sid)(?:_|$)/;
const SESSION = /(?:^|_)session_?$/;
/** These mark a place in a listing, or are meant for all to see. Clients need them. */
const PUBLIC = /(?:^|_)(?:token_type|(?:page|next|continuation)_token|public_?key|(?:evaluated|start)_key)_?$/;
/** These say something about a secret. */
const DESCRIPTION =
  /(?:^|_)(?:types?|endpoint|ur[il]|supported|methods?|expires(?:_in|_on)?|expiry|expiration|at|time|lifetime|ttl|count|limit|length|size|enabled|required|names?|arn|scopes?|alg|algorithms?|version|format|status|policy|use|usage|expression|schema|conditions|marker|prefix|region)_?$|(?:^|_)(?:partition|sort|range|hash|row|primary|foreign|cache|routing|object|project|issue)_key_?$/;
/** Below a secret's name, these still tell of something else. */
const ORDINARY =
  /(?:^|_)(?:amount|currency|price|symbol|decimals|roles?|title|summary|description|message|label|created|updated)_?$/;
const QUANTITY = /(?:^|_)(?:tokens|count|limit|length|ttl|expires|expiry)(?:_|$)/;
/** Finds something wherever a name above may stand. It is far quicker than they are. */
const MAY_BE_NAMED =
  /auth|pass|secret|token|credential|sig|cookie|session|verifier|key|pw|sid|jwt|otp|code|saml|assertion|mnemonic|phrase|psk|bearer|cv[vc]|srf|[\u0130\u212a]/i;
const MAX_VERDICTS = 4096;
/** V8 may keep all of a text alive for the sake of a longer slice of it. */
const MAX_SLICE = 12;

/**
 * What the user knows better. Each name fits whole, or as a step of one such as `user[pin]`, in any case. A path such as
 * `license.key` fits a field under those names.
 */
export interface NameOptions {
  /** Names of headers, parameters and fields to mask besides those that speak of a secret. */
  secrets?: readonly string[];
  /** Names to leave as they are, though they speak of one. */
  notSecrets?: readonly string[];
}

/**
 * Under a `strong` name all is masked, however deep. So it is under a `weak` one, which has other meanings too, where a
 * format leaves no doubt. Under a `shallow` one only a value that holds no others is. A `description` says something
 * about a secret, and is masked only if it looks like one. `exempt` is the user's word, and `public` ours.
 */
export type Verdict = 'strong' | 'weak' | 'shallow' | 'description' | 'harmless' | 'public' | 'exempt';

export const isSecret = (verdict: Verdict): boolean =>
  verdict === 'strong' || verdict === 'weak' || verdict === 'shallow';

/** A name as lower-case words, however it is spelled. */
function wordsOf(name: string): string {
  const spaced = name.replace(/%[\da-f]{2}/gi, '_').replace(/(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/g, '_');
  return spaced.toLowerCase().replace(/[^a-z]+/g, '_');
}

const bare = (name: string): string => name.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, '');
const stepsOf = (name: string): string[] =>
  name
    .split(/[.[\]:]/)
    .map(bare)
    .filter((step) => !/^\d*$/.test(step));
const pathsIn = (names: readonly string[]): string[][] => names.map(stepsOf).filter(({ length }) => length > 1);

/** Tells whether the names of `place` and its holders end with `path`. The items of lists do not count. */
function endsWith(place: Place, path: string[]): boolean {
  const steps: string[] = [];
  for (let at: Place | undefined = place; at && steps.length < path.length; at = at.parent) {
    if (at.name === '' && at === place) return false;
    steps.unshift(...stepsOf(at.name));
  }
  return steps.slice(-path.length).join() === path.join();
}

function usualVerdict(name: string): Verdict {
  const words = wordsOf(name);
  if (PUBLIC.test(words)) return 'public';
  const isStrong = STRONG_PART.test(words) || STRONG_WORD.test(words);
  if (!isStrong && !WEAK_PART.test(words) && !WEAK_WORD.test(words))
    return SESSION.test(words) ? 'shallow' : 'harmless';
  if (DESCRIPTION.test(words) && !/(?:secret|private)_ur[il]/.test(words)) return 'description';
  // DynamoDB's `Key` holds what is looked up.
  if (name === 'Key') return 'shallow';
  return isStrong ? 'strong' : 'weak';
}

export class SecretNames {
  readonly #added: string[];
  readonly #exempt: string[];
  readonly #addedPaths: string[][];
  readonly #exemptPaths: string[][];
  /** The same few names come again and again. */
  readonly #verdicts = new Map<string, Verdict>();

  constructor({ secrets = [], notSecrets = [] }: NameOptions) {
    this.#added = secrets.map(bare);
    this.#exempt = notSecrets.map(bare);
    this.#addedPaths = pathsIn(secrets);
    this.#exemptPaths = pathsIn(notSecrets);
  }

  /** Tells whether a secret's name may stand in `text`, as it is spelled there. */
  mayBeIn(text: string): boolean {
    return this.#added.length > 0 || MAY_BE_NAMED.test(text);
  }

  verdictOf(name: string): Verdict {
    const known = this.#verdicts.get(name);
    if (known) return known;
    const verdict = this.#judge(name);
    if (this.#verdicts.size >= MAX_VERDICTS) this.#verdicts.clear();
    if (name.length <= 100) this.#verdicts.set(name.length > MAX_SLICE ? [...name].join('') : name, verdict);
    return verdict;
  }

  /** By its own name, the names around it, and the name that a sibling gives it. */
  verdictAt(place: Place): Verdict {
    if (this.#addedPaths.some((path) => endsWith(place, path))) return 'strong';
    if (this.#exemptPaths.some((path) => endsWith(place, path))) return 'exempt';
    const { name, parent, isElement } = place;
    const alias = aliasOf(place);
    const verdict = this.verdictOf(name);
    if (!isSecret(verdict)) return alias === undefined || verdict === 'exempt' ? verdict : this.verdictOf(alias);
    if (this.#isAdded(name)) return verdict;
    // A description of an API lists its paths so.
    if (name[0] === '/' && parent?.name === 'paths') return 'harmless';
    // `Key` is how S3 calls the name of an object, and `logprobs` list the pieces of a language model's text.
    if (isElement && name === 'Key') return 'public';
    if (name === 'token' && /logprobs/.test(`${parent?.parent?.name} ${parent?.parent?.parent?.name}`)) return 'public';
    const namesCall = isElement && /(?<!saml)(?:Response|Result)$/i.test(name);
    return namesCall || isLabel(place) ? 'description' : verdict;
  }

  /** Tells whether a name says something about the secret that it stands beside, as `expires_at` does. */
  isDescription(name: string): boolean {
    const words = wordsOf(name);
    return DESCRIPTION.test(words) || ORDINARY.test(words);
  }

  /** Tells whether a number under this name is a mere amount, as under `total_tokens`. */
  isQuantity(name: string): boolean {
    return QUANTITY.test(wordsOf(name)) && !this.#isAdded(name);
  }

  #isAdded(name: string): boolean {
    return this.#added.length > 0 && this.#added.includes(bare(name));
  }

  #judge(name: string): Verdict {
    if (name === '') return 'harmless';
    const steps = [name, ...percentDecoded(name).split(/[.[\]:]/)].map(bare);
    if (steps.some((step) => this.#added.includes(step))) return 'strong';
    return steps.some((step) => this.#exempt.includes(step)) ? 'exempt' : usualVerdict(name);
  }
}
