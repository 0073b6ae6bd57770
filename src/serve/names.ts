/** Between the paths of URLs and the names of files. */
import { decodeName, encodeName } from '../fs/names.js';
import { clean } from '../path/slash.js';

/** What a request asks for. */
export interface Asked {
  /** A valid name. A `..` cannot climb above the root. */
  name: string;
  endsWithSlash: boolean;
  /** With its question mark, or empty. */
  query: string;
}

/** Gives `undefined` for a target that is no path, or has a broken escape. */
export function parseTarget(target: string): Asked | undefined {
  const [, path, query = ''] = /^(?:https?:\/\/[^/?]*)?(\/[^?]*)(\?.*)?$/is.exec(target) ?? [];
  if (path === undefined || /%(?![\da-f]{2})/i.test(path)) return undefined;
  const bytes = path.replace(/%(..)/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
  const decoded = /[\x80-\xff]/.test(bytes) ? decodeName(Buffer.from(bytes, 'latin1')) : bytes;
  return { name: clean(decoded).slice(1) || '.', endsWithSlash: decoded.endsWith('/'), query };
}

/** A name as a relative URL. Its colons are escaped too, so that it cannot pass for a scheme. */
export function linkTo(name: string): string {
  const escaped = (char: string): string => `%${char.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
  return encodeName(name)
    .toString('latin1')
    .replace(/[^\w.~/-]/g, escaped);
}

export const isHidden = (name: string): boolean => name !== '.' && /(?:^|\/)\./.test(name);
