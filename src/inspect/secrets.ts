/** The rules by which secrets are masked, in a HAR and in a redacted archive alike. They go by names. */
import { JSON_TOKEN } from '../content/fields.js';
import type { Header } from '../content/headers.js';
import { isJson } from '../content/json.js';
import { percentDecoded } from '../content/text.js';
import { MASK } from '../protocols/protocol.js';

const SECRET_PART = /authorization|passw(?:or)?d|passphrase|secret|token|credential|signature|session_?id|api_?key/;
const SECRET_WORD = /(?:^|_)(?:key|pwd|pass|auth|sig|sid|jwt|otp)(?:_|$)/;
/** Finds something wherever one of the two above would, and wherever a URL may stand. It is far quicker than they are. */
const MAY_HOLD_SECRET = /[=@]|auth|pass|secret|token|credential|sig|session|key|pwd|sid|jwt|otp|\\u|[\u0130\u212a]/i;
const PASSWORD_NAME = /passw(?:or)?d|passphrase|secret|(?:^|[^a-z])(?:pwd?|pass)(?:$|[^a-z])/i;
/** JSON, perhaps behind a byte-order mark, a record separator, a guard against scripts, or the number of a Socket.IO packet. */
const JSON_START = /^(?:\ufeff|\xef\xbb\xbf|\x1e|\)\]\}',?|\d{1,20}(?:\/[\w/-]*,\d*)?)?\s*(?=[[{])/;
const EVENT_DATA = /(?:^data: ?.*(?:\r\n|\r|\n|$))+/gm;
const URL_PAIR = /(?<=^|[?&#;]|\\u0026)([\w%.[\]-]{1,200})=[^&#\s"\\<>]+/g;
/** In a form, only the next field ends a value. */
const FORM_PAIR = /(?<=^|&)([^&=]{1,200})=[^&\r\n]+/g;
const MAX_VERDICTS = 4096;
/** V8 may keep all of a text alive for the sake of a longer slice of it. */
const MAX_SLICE = 12;

/** A name as lower-case words, however it is spelled. */
function wordsOf(name: string): string {
  const spaced = name.replace(/%[\da-f]{2}/gi, '_').replace(/([a-z])([A-Z])/g, '$1_$2');
  return spaced.toLowerCase().replace(/[^a-z]+/g, '_');
}

/** An added name fits whole, or as the last step of one such as `user[pin]`, in any case and with any separators. */
const bare = (name: string): string => name.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, '');

/** Masks only the passwords of a URL. Other parameters, such as a page's token, tell requests apart. */
export function maskPasswords(url: string): string {
  if (!url.includes('=') && !url.includes('@')) return url;
  return url
    .replace(/^([^/]*\/\/[^/?#:]*:)[^/?#]*@/, `$1${MASK}@`)
    .replace(/(?<=[?&;])([\w%.[\]-]{1,200})=[^&#]+/g, (pair, name) =>
      PASSWORD_NAME.test(name) ? `${name}=${MASK}` : pair,
    );
}

export class Masker {
  readonly #added: string[];
  /** The same few names come again and again. */
  readonly #verdicts = new Map<string, boolean>();

  /** `names` are secret besides those that speak of a secret. */
  constructor(names: readonly string[] = []) {
    this.#added = names.map(bare);
  }

  /** Tells whether the name of a header, parameter or field speaks of a secret. */
  isSecret(name: string): boolean {
    let verdict = this.#verdicts.get(name);
    if (verdict !== undefined) return verdict;
    const words = wordsOf(name);
    const steps = [name, ...percentDecoded(name).split(/[.[\]:]/)];
    verdict =
      SECRET_PART.test(words) || SECRET_WORD.test(words) || steps.some((step) => this.#added.includes(bare(step)));
    if (this.#verdicts.size >= MAX_VERDICTS) this.#verdicts.clear();
    if (name.length <= 100) this.#verdicts.set(name.length > MAX_SLICE ? structuredClone(name) : name, verdict);
    return verdict;
  }

  /** Masks, anywhere in `text`, the user and password of a URL and the parameters whose names speak of a secret. */
  url(text: string, pair = URL_PAIR): string {
    if (!text.includes('=') && !text.includes('@')) return text;
    return text
      .replace(/(:\\?\/\\?\/)[^/?#\s"]{1,1000}@/g, `$1${MASK}@`)
      .replace(pair, (whole, name) => (this.isSecret(name) ? `${name}=${MASK}` : whole));
  }

  /** Masks credentials and the values of cookies. Names and schemes stay, since they help and give nothing away. */
  header([name, value]: Header): Header {
    const lower = name.toLowerCase();
    const maskPair = (pair: string): string => pair.replace(/^(\s*[^=]*=|\s*).*/s, `$1${MASK}`);
    if (lower === 'cookie') return [name, value.split(';').map(maskPair).join(';')];
    if (lower.startsWith('set-cookie')) return [name, value.replace(/^[^;]*/, maskPair)];
    if (lower.endsWith('authorization')) return [name, `${/^\w+ (?=\S)/.exec(value)?.[0] ?? ''}${MASK}`];
    const harmless = lower === 'sec-websocket-key' || lower.startsWith('access-control-');
    return [name, this.isSecret(name) && !harmless ? MASK : this.url(value)];
  }

  /** Masks the fields of JSON, JSON Lines, an event stream, a form, a multipart body or XML whose names speak of a secret. */
  body(text: string, contentType: string): string {
    if (/^multipart\//i.test(contentType)) return this.#parts(text);
    if (/^text\/event-stream/i.test(contentType)) return text.replace(EVENT_DATA, (lines) => this.#event(lines));
    const prefix = JSON_START.exec(text)?.[0];
    if (prefix !== undefined) return prefix + this.#json(text.slice(prefix.length));
    if (/[/+]xml/i.test(contentType)) return this.#xml(text);
    if (/x-www-form-urlencoded/i.test(contentType)) return this.url(this.url(text, FORM_PAIR));
    if (/json/i.test(contentType)) return this.#json(text);
    return /^[\w%.[\]-]+=\S*\s*$/.test(text) ? this.url(text) : text;
  }

  /** Masks every value under a secret's name, however deep. It needs no valid JSON, and keeps valid JSON valid. */
  #json(text: string): string {
    if (this.#added.length === 0 && !MAY_HOLD_SECRET.test(text)) return text;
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
      else if (isName) secretName = this.isSecret(token.includes('\\') ? (unquoted(token) ?? token) : token);
      else if (secret && !/^(?:null|true|false)$/.test(token)) return `"${MASK}"`;
      else return this.#string(token);
      return token;
    });
  }

  /** A string may hold a URL, or JSON of its own. */
  #string(token: string): string {
    const inner = /^"[[{].*\\"/s.test(token) ? unquoted(token) : undefined;
    if (inner === undefined || !isJson(inner)) return this.url(token);
    const masked = this.#json(inner);
    return masked === inner ? token : JSON.stringify(masked);
  }

  /** The `data` lines of one event are one text. Masking leaves its lines as they are. */
  #event(lines: string): string {
    const starts = lines.match(/^data: ?/gm) as string[];
    const masked = this.body(lines.replace(/^data: ?/gm, ''), '');
    let count = 0;
    return masked.replace(/[^\r\n]*(?:\r\n|\r|\n|$)/g, (line) => (starts[count++] ?? '') + line);
  }

  #parts(text: string): string {
    const part = /(?<=^--.{1,200}\r\n)((?:[^\r\n]+\r\n){1,8})\r\n([\s\S]*?)(?=\r\n--|$(?![\s\S]))/gm;
    return text.replace(part, (_, head: string, content: string) => {
      const name = /; ?name="?([^";\r\n]*)/i.exec(head)?.[1] ?? '';
      const type = /^content-type: *(.*)/im.exec(head)?.[1] ?? '';
      const isText = !content.includes('\0') && !type.startsWith('multipart');
      return `${head}\r\n${this.isSecret(name) ? MASK : isText ? this.body(content, type) : content}`;
    });
  }

  /** `Key` is how S3 calls the name of an object. */
  #xml(text: string): string {
    const element = /(<([\w:.-]{1,200})(?:\s[^<>]{0,1000})?(?<!\/)>)(?:<!\[CDATA\[.*?\]\]>|[^<]+)(?=<\/\2>)/gs;
    return text.replace(element, (whole, tag, name) => (this.isSecret(name) && name !== 'Key' ? tag + MASK : whole));
  }
}

function unquoted(token: string): string | undefined {
  try {
    return JSON.parse(token);
  } catch {
    return undefined;
  }
}

/** The rules without any added name. */
export const usualMasker = new Masker();
