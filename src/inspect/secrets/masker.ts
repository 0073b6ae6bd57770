/** How secrets are masked, in a HAR and in a redacted archive alike. It goes by names. */
import { JSON_TOKEN } from '../../content/fields.js';
import type { Header } from '../../content/headers.js';
import { isJson } from '../../content/json.js';
import { headerText, percentDecoded } from '../../content/text.js';
import { MASK } from '../../protocols/protocol.js';
import { MAY_HOLD_SECRET, type NameOptions, SecretNames } from './names.js';

const PASSWORD_NAME = /passw(?:or)?d|passphrase|secret|(?:^|[^a-z])(?:pwd?|pass)(?:$|[^a-z])/i;
const MARK = /^(?:\ufeff|\xef\xbb\xbf)/;
/** JSON, perhaps behind a record separator, a guard against scripts, the start of a Socket.IO or SockJS packet, or a callback. */
const JSON_START =
  /^(?:\x1e|\)\]\}',?|\d{1,20}(?:\/[\w/-]*,\d*)?|a(?=\[")|(?:\/\*\*\/ ?)?[\w$.]{1,100}\((?=\[?\{"))?\s*(?=[[{])/;
const EVENT_DATA = /(?:^data: ?.*(?:\r\n|\r|\n|$))+/gm;
/** A parameter of a path, such as `;jsessionid=`, ends where the query begins. */
const URL_PAIR = /(?<=^"?|[?&#]|\\u0026|&amp;|(; ?))([\w%.:$[\]-]{1,200})=([^&#\s"\\<>]+)/g;
/** In a form, only the next field ends a value. */
const FORM_PAIR = /(?<=^|&)()([^&=]{1,200})=([^&\r\n]+)/g;
/** As in an attribute of XML, or an argument of GraphQL. */
const QUOTED_PAIR = /(?<![\w:.$-])([\w:.$-]{1,200})(\s?[:=]\s?)(?:"[^"]*"|'[^']*')/g;
const URL_IN_TEXT = /(?:https?:\/\/|(?<=^|["'\s])\/)[^\s"'<>]+/g;
const HEADER_LINE = /^([\w-]{1,200})(: ?)([^\r\n]+)/gm;
const XML_TOKEN = /<!\[CDATA\[(.*?)(?:\]\]>|$)|<(\/?)([\w:.-]{1,200})(?:[\s/][^<>]*)?>|<[^<>]*>?|[^<]+/gs;
/** Any other first word of an Authorization may be the secret itself. */
const SCHEME =
  /^(?:basic|bearer|digest|negotiate|ntlm|token|oauth|api-?key|dpop|hawk|signature|sharedkey|bot|aws) (?=\S)/i;
/** Where these stand, `code` is that of OAuth. */
const OAUTH = /[?&#;]state=|(?:^|&)(?:grant_type|client_id)=|(?:callback|redirect|oauth)[^?\s]{0,100}\?/i;
/** A value may hold a URL, whose value holds JSON, and so on. */
const MAX_NESTING = 4;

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
  readonly #names: SecretNames;
  #nesting = 0;

  constructor(options: NameOptions = {}) {
    this.#names = new SecretNames(options);
  }

  /** Tells whether the name of a header, parameter or field speaks of a secret. */
  isSecret(name: string): boolean {
    return this.#names.verdictOf(name) !== 'harmless';
  }

  /** Masks, anywhere in `text`, the user and password of a URL and the parameters whose names speak of a secret. */
  url(text: string, pair = URL_PAIR): string {
    if (!text.includes('=') && !text.includes('@')) return text;
    const hasCode = text.includes('code=') && OAUTH.test(text);
    const maskPair = (_: string, semicolon: string | undefined, name: string, value: string): string => {
      const end = semicolon ? value.search(/[?;]|$/) : value.length;
      if (this.isSecret(name) || (hasCode && name === 'code')) return `${name}=${MASK}${this.#inner(value.slice(end))}`;
      return `${name}=${this.#parameter(value)}`;
    };
    return text.replace(/(:\\?\/\\?\/)[^/?#\s"]{1,1000}@/g, `$1${MASK}@`).replace(pair, maskPair);
  }

  /** Masks credentials and the values of cookies. Names and schemes stay, since they help and give nothing away. */
  header([name, value]: Header): Header {
    const lower = name.toLowerCase();
    const maskPair = (pair: string): string => pair.replace(/^(\s*[^=]*=|\s*).*/s, `$1${MASK}`);
    if (lower === 'sec-websocket-protocol') return [name, this.#subprotocols(value)];
    const isHarmless = !this.isSecret(name) || lower === 'sec-websocket-key' || lower.startsWith('access-control-');
    if (isHarmless) return [name, value.startsWith('{') ? this.#json(value) : this.url(value)];
    if (lower === 'cookie') return [name, value.split(';').map(maskPair).join(';')];
    if (lower.startsWith('set-cookie')) return [name, value.replace(/^[^;]*/, maskPair)];
    return [name, (lower.endsWith('authorization') ? (SCHEME.exec(value)?.[0] ?? '') : '') + MASK];
  }

  /** Masks the fields of JSON, JSON Lines, an event stream, a form, a multipart body or XML, and the URLs in a page or text. */
  body(text: string, contentType: string): string {
    const mark = MARK.exec(text)?.[0];
    if (mark) return mark + this.#nested(text.slice(mark.length), (rest) => this.body(rest, contentType));
    if (/^multipart\//i.test(contentType)) return this.#parts(text);
    if (/^text\/event-stream/i.test(contentType)) return text.replace(EVENT_DATA, (lines) => this.#event(lines));
    const prefix = JSON_START.exec(text)?.[0];
    if (prefix !== undefined) return prefix + this.#json(text.slice(prefix.length));
    const isForm = /x-www-form-urlencoded/i.test(contentType);
    const isUntyped = /^(?:$|text\/plain|application\/http)/i.test(contentType);
    if (/^(?!image)[^;]*[/+]xml/i.test(contentType) || ((isForm || isUntyped) && /^\s*<[\w?]/.test(text)))
      return this.#xml(text);
    if (isForm) return this.url(this.url(text, FORM_PAIR));
    if (/json/i.test(contentType)) return this.#json(text);
    if (/^[\w%.[\]-]+=\S*\s*$/.test(text)) return this.url(text);
    if (isUntyped) return this.#urlsIn(this.#message(text));
    return /^text\/html/i.test(contentType) ? this.#urlsIn(text) : text;
  }

  #nested(text: string, mask: (text: string) => string): string {
    if (this.#nesting >= MAX_NESTING) return text;
    this.#nesting++;
    try {
      return mask(text);
    } finally {
      this.#nesting--;
    }
  }

  /** A text inside another, which may be JSON, a URL, or pairs of its own. */
  #inner(text: string): string {
    return this.#nested(text, () =>
      /^\s*[[{]/.test(text) && isJson(text) ? this.#json(text) : this.#quoted(this.url(text)),
    );
  }

  #parameter(value: string): string {
    if (!/[%={]/.test(value)) return value;
    const isEscaped = /%[\da-f]{2}/i.test(value);
    const text = isEscaped ? headerText(percentDecoded(value.replaceAll('+', ' '))) : value;
    const masked = this.#inner(text);
    if (masked === text) return value;
    return isEscaped ? encodeURIComponent(masked.replace(/\p{Surrogate}/gu, '\ufffd')) : masked;
  }

  #quoted(text: string): string {
    return text.replace(QUOTED_PAIR, (pair, name, sign) =>
      this.isSecret(name) && !name.startsWith('xmlns') ? `${name}${sign}${pair.at(-1)}${MASK}${pair.at(-1)}` : pair,
    );
  }

  #urlsIn(text: string): string {
    return text.replace(URL_IN_TEXT, (url) => this.url(url));
  }

  /** A start line, headers and a body, as in STOMP or a batch of HTTP requests. Any other text stays. */
  #message(text: string): string {
    const head = /^(?:[A-Z]{3,20}(?: \S+)?(?: HTTP\/\S+)?|HTTP\/\S+ .*)\r?\n(?:[\w-]+:.*\r?\n)+/.exec(text)?.[0];
    if (!head) return text;
    const masked = head.replace(HEADER_LINE, (_, name, colon, value) => name + colon + this.header([name, value])[1]);
    return masked + this.#nested(text.slice(head.length), (body) => this.body(body, ''));
  }

  /** A browser can set no header on a WebSocket, so tokens come as `access_token, VALUE` or `bearer.VALUE`. */
  #subprotocols(list: string): string {
    let isValue = false;
    return list.replace(/[^\s,]+/g, (item) => {
      const steps = item.split('.');
      const named = steps.findIndex((step) => /^bearer$/i.test(step) || this.isSecret(step));
      const masked = isValue
        ? MASK
        : named >= 0 && named < steps.length - 1
          ? [...steps.slice(0, named + 1), MASK].join('.')
          : item;
      isValue = !isValue && named === steps.length - 1;
      return masked;
    });
  }

  /** Masks every value under a secret's name, however deep. It needs no valid JSON, and keeps valid JSON valid. */
  #json(text: string): string {
    if (!this.#names.hasAdded && !MAY_HOLD_SECRET.test(text)) return text;
    /** `namesSecret` is set in an object such as `{"name":"password","value":…}`. */
    const open: { isObject: boolean; isSecret: boolean; namesSecret?: boolean }[] = [];
    let previous = '';
    let name = '';
    return text.replace(JSON_TOKEN, (token) => {
      const inside = open.at(-1);
      const isNamed = previous === ':';
      previous = token;
      if (token === ':' || token === ',') return token;
      const verdict = !isNamed
        ? 'harmless'
        : inside?.namesSecret && /^value$/i.test(name)
          ? 'secret'
          : this.#names.verdictOf(name);
      if (token === '{' || token === '[')
        open.push({ isObject: token === '{', isSecret: inside?.isSecret || verdict === 'secret' });
      else if (token === '}' || token === ']') open.pop();
      else if (inside?.isObject && !isNamed) name = unquoted(token) ?? token;
      else {
        if (inside && isNamed && /^(?:name|key)$/i.test(name)) inside.namesSecret = this.isSecret(token);
        const isPlain = /^(?:null|true|false)$/.test(token) || (/^[-\d]/.test(token) && this.#names.isQuantity(name));
        return (inside?.isSecret || verdict !== 'harmless') && !isPlain ? `"${MASK}"` : this.#string(token);
      }
      return token;
    });
  }

  #string(token: string): string {
    const inner = token.includes('\\"') ? unquoted(token) : undefined;
    if (inner === undefined) return this.url(token);
    const masked = this.#inner(inner);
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

  /** `Key` is how S3 calls the name of an object. The root element often names a call, such as `GetTokenResponse`. */
  #xml(text: string): string {
    const open: { isSecret: boolean; isSecretText: boolean }[] = [];
    return text.replace(XML_TOKEN, (token, data: string | undefined, slash?: string, name?: string) => {
      const inside = open.at(-1);
      if (name === undefined) {
        if (data === undefined && (token[0] === '<' || token.trim() === '')) return token;
        return inside?.isSecretText ? MASK : this.url(token);
      }
      const verdict = /^Key(?:Count|Marker)?$|(?:Response|Result)$/.test(name)
        ? 'harmless'
        : this.#names.verdictOf(name);
      const isSecret = inside?.isSecret || verdict === 'secret';
      if (slash) open.pop();
      else if (!token.endsWith('/>')) open.push({ isSecret, isSecretText: isSecret || verdict !== 'harmless' });
      return this.#urlsIn(this.#quoted(token));
    });
  }
}

function unquoted(token: string): string | undefined {
  if (token[0] !== '"') return undefined;
  try {
    return token.includes('\\') ? JSON.parse(token) : token.slice(1, -1);
  } catch {
    return undefined;
  }
}

/** The rules without any added name. */
export const usualMasker = new Masker();
