/** What a secret looks like, whatever its name. */
import type { Edit } from '../../content/structure/escapings.js';
import { MASK } from '../../protocols/protocol.js';

/** The keys whose issuers have given them a form of their own, so that they can be found. */
const KEYS: Record<string, RegExp> = {
  'GitHub token': /gh[pousr]_[A-Za-z\d]{30,}|github_pat_\w{30,}/,
  'GitLab token': /gl(?:pat|ptt|rt|dt)-[\w-]{20,}/,
  'key of the form sk-': /sk-(?=[\w-]{0,200}[\dA-Z])(?=[\w-]{0,200}[A-Za-z\d]{12})[\w-]{20,}/,
  'Stripe key': /[sr]k_(?:live|test)_[A-Za-z\d]{10,}|whsec_[A-Za-z\d]{20,}/,
  'Slack token': /x(?:ox[abeprs]|app)-[\w-]{10,}|(?<=hooks\.slack\.com\/services\/\w{1,20}\/\w{1,20}\/)\w{20,}/,
  'AWS key id': /A[KS]IA[A-Z\d]{16}\b/,
  'Google key': /AIza[\w-]{35}|ya29\.[\w.-]{20,}|GOCSPX-[\w-]{20,}/,
  'package registry token': /npm_[A-Za-z\d]{36}|pypi-Ag[\w-]{30,}|dckr_pat_[\w-]{20,}|hf_[A-Za-z]{30,}/,
  'SendGrid key': /SG\.[\w-]{20,}\.[\w-]{40,}/,
  'Shopify or DigitalOcean token': /shp(?:at|ca|pa|ss)_[\da-f]{32}|do[opr]_v1_[\da-f]{64}/,
  'Telegram token': /(?:bot)?\d{8,10}:AA[\w-]{33}/,
  'Bearer token': /(?<=\bBearer )(?=[\w.~+/-]{0,200}\d)(?!eyJ)[\w.~+/-]{12,}=*(?<!\.)/,
  JWT: /eyJ(?<!eyJ[\w-]{3,200})[\w-]{8,4096}\.[\w-]*\.[\w-]*(?:\.[\w-]+\.[\w-]+)?/,
};
const NAMES = Object.keys(KEYS);
const KEY = new RegExp(
  `(?<![A-Za-z\\d])(?:${Object.values(KEYS)
    .map(({ source }) => `(${source})`)
    .join('|')})`,
  'g',
);
/** Each of those above has one of these, which are found far more quickly. */
const MAY_BE_KEY =
  /gh[pousr]_|_pat_|gl\w{2,3}-|sk-|k_live|k_test|whsec|xox|xapp|slack\.com|A[KS]IA|AIza|ya29|GOCSPX|npm_|pypi-|hf_|SG\.|shp\w\w_|_v1_|:AA|Bearer |eyJ|PRIVATE KEY/;
/** Its lines may stand in a string, with their ends escaped. */
const PRIVATE_KEY =
  /(?<=PRIVATE KEY(?: BLOCK)?-----(?:\s|\\+[rn]){0,4})(?<=BEGIN [A-Z -]{1,40}(?:\s|\\+[rn]){0,4})[A-Za-z\d+/](?<!\\.)(?:[^-"<]|-(?!-)){30,20000}(?<=[\w+/=])(?<!\\.)/g;
const SIGNED_JWT = /^(eyJ[\w-]+\.eyJ[\w-]+\.)[\w-]*$/;
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;

export const mayHoldKey = (text: string): boolean => MAY_BE_KEY.test(text);
export const isUuid = (value: string): boolean => UUID.test(value);

/** How much of a JWT is its header and claims. Without the rest it is no credential. It is 0 for any other value. */
export const claimsLength = (value: string): number => SIGNED_JWT.exec(value)?.[1]?.length ?? 0;

/** The spans that have the shape of a well-known key, each named by its kind. */
export function keysIn(text: string): Edit[] {
  if (!mayHoldKey(text)) return [];
  const spanOf = ({ 0: key, index }: RegExpExecArray, name = 'key'): Edit => ({
    start: index,
    end: index + key.length,
    text: MASK,
    name,
  });
  const keys = Array.from(text.matchAll(KEY), (found) => spanOf(found, NAMES[found.indexOf(found[0], 1) - 1]));
  if (!text.includes('PRIVATE KEY')) return keys;
  return keys.concat(Array.from(text.matchAll(PRIVATE_KEY), (found) => spanOf(found, 'private key')));
}

/** Tells whether `value` has a run of at least `length` letters and digits that makes no word, and is no URL or the like. */
export function looksRandom(value: string, length: number): boolean {
  if (/\s|:\/\/|^arn:|^urn:|^\d{4}-\d\d-\d\dT/.test(value)) return false;
  const isMixed = (run: string): boolean =>
    (/\d/.test(run) && /[a-z]/i.test(run)) || (run.match(/[a-z][A-Z]/g)?.length ?? 0) > run.length / 6;
  return isUuid(value) || value.split(/[^A-Za-z\d]+/).some((run) => run.length >= length && isMixed(run));
}
