import type { Header } from '../content/headers.js';
import { MASK } from '../protocols/protocol.js';

const SECRET_PART = /authorization|passw(?:or)?d|passphrase|secret|token|credential|signature|session_?id|api_?key/;
const SECRET_WORD = /(?:^|_)(?:key|pwd|pass|auth|sig|sid|jwt|otp)(?:_|$)/;
/** Finds something wherever one of the two above would, and wherever a URL may stand. It is far quicker than they are. */
const MAY_HOLD_SECRET = /[=@]|auth|pass|secret|token|credential|sig|session|key|pwd|sid|jwt|otp|[\u0130\u212a]/i;
const PASSWORD_NAME = /passw(?:or)?d|passphrase|secret|(?:^|[^a-z])(?:pwd?|pass)(?:$|[^a-z])/i;
const JSON_TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"?|[[\]{}:,]|[^\s"[\]{}:,]+/gs;

/** Tells whether the name of a header, parameter or field speaks of a secret, however it is spelled. */
function speaksOfSecret(name: string): boolean {
  const spaced = name.replace(/%[\da-f]{2}/gi, '_').replace(/([a-z])([A-Z])/g, '$1_$2');
  const words = spaced.toLowerCase().replace(/[^a-z]+/g, '_');
  return SECRET_PART.test(words) || SECRET_WORD.test(words);
}

/** The same few names come again and again. */
const verdicts = new Map<string, boolean>();
const MAX_VERDICTS = 4096;
/** V8 may keep all of a text alive for the sake of a longer slice of it. */
const MAX_SLICE = 12;

function isSecret(name: string): boolean {
  let verdict = verdicts.get(name);
  if (verdict !== undefined) return verdict;
  verdict = speaksOfSecret(name);
  if (verdicts.size >= MAX_VERDICTS) verdicts.clear();
  if (name.length <= 100) verdicts.set(name.length > MAX_SLICE ? structuredClone(name) : name, verdict);
  return verdict;
}

/** Masks, anywhere in `text`, the user and password of a URL and the parameters whose names speak of a secret. */
export function maskUrl(text: string): string {
  if (!text.includes('=') && !text.includes('@')) return text;
  return text
    .replace(/(:\\?\/\\?\/)[^/?#\s"]{1,1000}@/g, `$1${MASK}@`)
    .replace(/(?<=^|[?&#;])([\w%.[\]-]{1,200})=[^&#\s"\\<>]+/g, (pair, name) =>
      isSecret(name) ? `${name}=${MASK}` : pair,
    );
}

/** Masks only the passwords of a URL. Other parameters, such as a page's token, tell requests apart. */
export function maskPasswords(url: string): string {
  if (!url.includes('=') && !url.includes('@')) return url;
  return url
    .replace(/^([^/]*\/\/[^/?#:]*:)[^/?#]*@/, `$1${MASK}@`)
    .replace(/(?<=[?&;])([\w%.[\]-]{1,200})=[^&#]+/g, (pair, name) =>
      PASSWORD_NAME.test(name) ? `${name}=${MASK}` : pair,
    );
}

/** Masks every value under a secret's name, however deep. It needs no valid JSON, and keeps valid JSON valid. */
function maskJson(text: string): string {
  if (!MAY_HOLD_SECRET.test(text)) return text;
  const open: { isObject: boolean; secret: boolean }[] = [];
  let previous = '';
  let secretName = false;
  return text.replace(JSON_TOKEN, (token) => {
    const inside = open.at(-1);
    const isName = inside?.isObject && previous !== ':';
    const secret = inside?.secret === true || (previous === ':' && secretName);
    previous = token;
    if (token === '{' || token === '[') open.push({ isObject: token === '{', secret });
    else if (token === '}' || token === ']') open.pop();
    else if (token === ':' || token === ',') return token;
    else if (isName) secretName = isSecret(token);
    else if (secret && !/^(?:null|true|false)$/.test(token)) return `"${MASK}"`;
    else if (token.includes('=') || token.includes('@')) return maskUrl(token);
    return token;
  });
}

/** Masks the fields of JSON or of a form whose names speak of a secret. */
export function maskBody(text: string, contentType: string): string {
  if (/^multipart\//i.test(contentType)) {
    const part = /(; ?name="([^"\r\n]*)"(?:[^\r\n]*\r\n){1,5}?\r\n).*?(?=\r\n--)/gs;
    return text.replace(part, (whole, head, name) => (isSecret(name) ? head + MASK : whole));
  }
  if (/^\s*[[{]/.test(text)) return maskJson(text);
  return /x-www-form-urlencoded/i.test(contentType) || /^[\w%.[\]-]+=\S*\s*$/.test(text) ? maskUrl(text) : text;
}

/** Masks credentials and the values of cookies. Names and schemes stay, since they help and give nothing away. */
export function maskHeader([name, value]: Header): Header {
  const lower = name.toLowerCase();
  const maskPair = (pair: string): string => pair.replace(/^(\s*[^=]*=|\s*).*/s, `$1${MASK}`);
  if (lower === 'cookie') return [name, value.split(';').map(maskPair).join(';')];
  if (lower.startsWith('set-cookie')) return [name, value.replace(/^[^;]*/, maskPair)];
  if (lower.endsWith('authorization')) return [name, `${/^\w+ (?=\S)/.exec(value)?.[0] ?? ''}${MASK}`];
  const harmless = lower === 'sec-websocket-key' || lower.startsWith('access-control-');
  return [name, isSecret(name) && !harmless ? MASK : maskUrl(value)];
}
