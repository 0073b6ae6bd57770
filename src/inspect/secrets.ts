import type { Header } from './head.js';

/** What stands in place of a secret. */
export const MASK = 'REDACTED';

const SECRET_HEADER = /authorization|api-?key|token|secret|password|session-?id|^x-auth/i;
const SECRET_NAME = '(?:[\\w-]{0,40}(?:password|passwd|secret|token|api[_-]?key|signature|credential)|pwd|auth)';
const SECRET_PARAMETER = new RegExp(`((?:^|[?&#;])${SECRET_NAME}=)[^&#\\s]*`, 'gi');
const SECRET_FIELD = new RegExp(`("${SECRET_NAME}"\\s*:\\s*")[^"\\\\]*(?:\\\\.[^"\\\\]*)*`, 'gi');

/** Masks the user and password of a URL, and the parameters whose names speak of a secret. */
export function maskUrl(url: string): string {
  return url.replace(/^([a-z][a-z\d+.-]*:\/\/)[^/?#]*@/i, `$1${MASK}@`).replace(SECRET_PARAMETER, `$1${MASK}`);
}

/** Masks the fields of a form, or of JSON, whose names speak of a secret. */
export function maskBody(text: string, contentType: string): string {
  if (/x-www-form-urlencoded/i.test(contentType)) return text.replace(SECRET_PARAMETER, `$1${MASK}`);
  return /^\s*[[{]/.test(text) ? text.replace(SECRET_FIELD, `$1${MASK}`) : text;
}

/** Masks credentials and the values of cookies. Names and schemes stay, since they help and give nothing away. */
export function maskHeader([name, value]: Header): Header {
  const lower = name.toLowerCase();
  const maskPair = (pair: string): string => pair.replace(/^(\s*[^=]*=|\s*).*/s, `$1${MASK}`);
  if (lower === 'cookie') return [name, value.split(';').map(maskPair).join(';')];
  if (lower.startsWith('set-cookie')) return [name, value.replace(/^[^;]*/, maskPair)];
  if (lower.endsWith('authorization')) return [name, `${/^\w+ (?=\S)/.exec(value)?.[0] ?? ''}${MASK}`];
  return [name, SECRET_HEADER.test(name) ? MASK : maskUrl(value)];
}
