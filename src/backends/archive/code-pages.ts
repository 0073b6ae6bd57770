import { codedError } from '../../fs/errors.js';
import { textDecoder } from '../../fs/runtime/text-decoder.js';

/** Reads a name, or gives `undefined` if its bytes mean nothing in the code page. */
export type NameDecoder = (bytes: Uint8Array) => string | undefined;

/** The numbers by which Windows and unzip know what the Encoding Standard has other labels for. */
const LABELS: Record<string, string> = {
  cp874: 'windows-874',
  cp932: 'shift_jis',
  cp936: 'gbk',
  cp949: 'euc-kr',
  cp950: 'big5',
};

/** Throws `EINVAL` at an encoding that is not known. */
export function decoderOfCodePage(encoding: string): ReturnType<typeof textDecoder> {
  try {
    return textDecoder(LABELS[encoding.toLowerCase()] ?? encoding, { fatal: true });
  } catch {
    throw codedError('EINVAL', `the encoding ${encoding} is not known. Use one such as gbk, shift_jis, big5 or cp866`);
  }
}

/** Without an encoding it reads nothing. */
export function nameDecoder(encoding: string | undefined): NameDecoder {
  const decoder = encoding === undefined ? undefined : decoderOfCodePage(encoding);
  return (bytes) => {
    try {
      return decoder?.decode(bytes);
    } catch {
      return undefined;
    }
  };
}
