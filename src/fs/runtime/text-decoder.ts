import type * as Util from 'node:util';

// An `import` would evaluate the lazy exports of node:util, and load more at start-up.
const { TextDecoder } = process.getBuiltinModule('node:util');
type TextDecoder = Util.TextDecoder;

/**
 * Node 20 and 22 take a short cut for windows-1252 that reads it as Latin-1, so `€` and curly quotes become control
 * characters. They do not take it for a stream, and with one byte a character a stream never holds anything back.
 */
class Windows1252Decoder extends TextDecoder {
  override decode(input?: Parameters<TextDecoder['decode']>[0]): string {
    return super.decode(input, { stream: true });
  }
}

/** Use this in place of `new TextDecoder`. It also gets windows-1252 right, which `iso-8859-1` and `ascii` stand for. */
export function textDecoder(charset?: string, options?: { fatal?: boolean; ignoreBOM?: boolean }): TextDecoder {
  const decoder = new TextDecoder(charset, options);
  return decoder.encoding === 'windows-1252' ? new Windows1252Decoder(charset, options) : decoder;
}
