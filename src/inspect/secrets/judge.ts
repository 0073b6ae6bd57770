/** Decides whether a value that the reader has found is a secret, by its place and its look. */

import { aliasOf } from '../../content/structure/aliases.js';
import type { Visit } from '../../content/structure/read.js';
import type { Place, Sureness } from '../../content/structure/slot.js';
import { isSecret, type SecretNames, type Verdict } from './names.js';
import { isUuid, looksRandom } from './shapes.js';

/** A value is a secret because of this name. */
export interface Finding {
  name: string;
  isStrong: boolean;
}

/** Where one of these stands, `code` is that of OAuth. */
const OAUTH_URL = /[?&#;]state=|(?:^|[?&])(?:grant_type|client_id)=|(?:callback|redirect|oauth)[^?\s]{0,100}\?/i;
const OAUTH_GRANT = /["']authorization_code["']/;
const OAUTH_FIELD = /["'](?:state|client_?id|redirect_?uri|code_?verifier)["']\s?:/i;
const NO_SECRET = /^(?:|null|true|false|None|True|False|undefined|\{\s*\}?|\[\s*\]?)$/;
/** A run of so many letters and digits is a secret under any name that hints at one. */
const LONG_RUN = 16;

function isMeant(value: string, sureness: Sureness, isStrong: boolean): boolean {
  if (sureness === 'field' || looksRandom(value, LONG_RUN)) return true;
  if (sureness === 'pair') return isStrong || !/\s/.test(value);
  if (sureness === 'code') return isStrong && !/^[a-z ._:-]*$/i.test(value);
  return isStrong && value.length >= 6 && /\d/.test(value) && /[a-z]/i.test(value) && !/\s/.test(value);
}

/** What a server says of a field, as in `{"errors":{"password":["is too short"]}}`. */
function isComplaint(value: string, { parent, index }: Place): boolean {
  const holder = index === undefined ? parent : parent?.parent;
  return /^(?:field_?)?errors?$/i.test(holder?.name ?? '') && value.includes(' ');
}

/** It remembers the places of one text. */
export class Judge {
  /** For each place, the secret's name that it or one of its holders has. */
  readonly #covers = new Map<Place, Finding | undefined>();
  #oauth: { text: string; inUrl: boolean; isGrant: boolean; hasField: boolean } | undefined;

  constructor(private readonly names: SecretNames) {}

  #findingAt(place: Place, verdict: Verdict): Finding {
    const isOwn = isSecret(this.names.verdictOf(place.name));
    return { name: (!isOwn && aliasOf(place)) || place.name, isStrong: verdict === 'strong' };
  }

  /** It climbs in a loop, since a text may nest as deep as it is long. */
  #coverOf(holder: Place | undefined): Finding | undefined {
    const chain: Place[] = [];
    let at = holder;
    for (; at && !this.#covers.has(at); at = at.parent) chain.push(at);
    let cover = at && this.#covers.get(at);
    for (const place of chain.reverse()) {
      const verdict = this.names.verdictAt(place);
      if (verdict === 'strong' || verdict === 'weak') cover = this.#findingAt(place, verdict);
      else if (verdict === 'exempt') cover = undefined;
      this.#covers.set(place, cover);
    }
    return cover;
  }

  /** A value that was left as no secret does not make secrets of those in it. */
  uncover(place: Place): void {
    this.#covers.set(place, undefined);
  }

  #isOAuthCode({ value, around: text, slot }: Visit): boolean {
    if (this.#oauth?.text !== text) {
      this.#oauth = {
        text,
        inUrl: OAUTH_URL.test(text),
        isGrant: OAUTH_GRANT.test(text),
        hasField: OAUTH_FIELD.test(text),
      };
    }
    const { inUrl, isGrant, hasField } = this.#oauth;
    if (slot.kind === 'literal' || slot.sureness === 'mention' || /\s/.test(value)) return false;
    const isInUrl = text[slot.start - 1] === '=' && inUrl;
    const isWord = /^[a-z_.]*$|^[A-Z_]*$|^.{0,7}$/.test(value);
    if (isInUrl || isGrant || (hasField && !isWord)) return true;
    // The items of a list have the codes of products or coupons.
    return slot.place.parent?.index === undefined && !isUuid(value) && looksRandom(value, LONG_RUN);
  }

  /** Gives `exempt` for a value that the user wants kept. */
  findingOf(visit: Visit): Finding | 'exempt' | undefined {
    const { value, slot } = visit;
    const { place, sureness, kind } = slot;
    if (kind === 'passage' || NO_SECRET.test(value)) return undefined;
    const verdict = this.names.verdictAt(place);
    if (verdict === 'exempt') return verdict;
    if (verdict === 'public' || (kind === 'literal' && sureness === 'code')) return undefined;
    if (isComplaint(value, place)) return undefined;
    const cover = this.#coverOf(place.parent);
    if (verdict === 'harmless' && !cover) {
      return /^code$/i.test(place.name) && this.#isOAuthCode(visit) ? { name: place.name, isStrong: true } : undefined;
    }
    if (/^-?[\d.]+(?:m?s)?$/.test(value) && this.names.isQuantity(place.name)) return undefined;
    if (isSecret(verdict))
      return isMeant(value, sureness, verdict === 'strong') ? this.#findingAt(place, verdict) : undefined;
    const finding = { name: cover?.name ?? place.name, isStrong: cover?.isStrong === true && place.name === '' };
    if (verdict === 'description' || this.names.isDescription(place.name)) {
      return !isUuid(value) && looksRandom(value, LONG_RUN) ? finding : undefined;
    }
    return isMeant(value, sureness, cover?.isStrong === true) ? finding : undefined;
  }
}
