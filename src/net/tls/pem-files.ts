/** The files of certificates and keys that users name. An error gives the file, what it holds, and the next step. */

import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { hostFS } from '../../backends/disk/fs.js';
import { codedError, codeOf, reasonOf } from '../../fs/errors.js';
import { option } from '../../fs/option-names.js';
import { readFile } from '../../fs/read-file.js';
import { decodeTextFile } from '../text-file.js';

const PEM_CERTIFICATE = /-----BEGIN (?:TRUSTED )?CERTIFICATE-----[^-]+-----END (?:TRUSTED )?CERTIFICATE-----/g;

async function read(path: string, namedBy: string): Promise<{ bytes: Buffer; text: string }> {
  try {
    const bytes = await readFile(hostFS, path);
    return { bytes, text: decodeTextFile(bytes).replace(/[ \t]*[\r\n]\s*/g, '\n') };
  } catch (error) {
    throw codedError(codeOf(error) ?? 'EIO', `cannot read ${path}, which ${namedBy} names: ${reasonOf(error)}`, error);
  }
}

/** The certificates in a PEM or DER file, of which there is at least one. Any key beside them is left out. */
export async function readCertificates(path: string, namedBy: string): Promise<X509Certificate[]> {
  const { bytes, text } = await read(path, namedBy);
  const blocks = text.match(PEM_CERTIFICATE);
  try {
    return (blocks ?? [bytes]).map((block) => new X509Certificate(block));
  } catch (error) {
    const other = text.includes('PRIVATE KEY-----') ? 'a private key and no certificate' : 'no certificate in PEM form';
    const holds = blocks ? 'a damaged certificate' : other;
    throw codedError('EINVAL', `${path} holds ${holds}. Give ${namedBy} the authority's certificate`, error);
  }
}

function whyNoKey(path: string, text: string): string {
  const advice = `Give ${option('caKey')} the authority's private key, a file with BEGIN PRIVATE KEY`;
  if (text.includes('ENCRYPTED'))
    return `a key with a passphrase. Make a copy without: openssl pkey -in ${path} -out FILE`;
  if (text.includes('PRIVATE KEY-----')) return `a private key that is damaged or not in PEM form. ${advice}`;
  if (text.includes('CERTIFICATE-----')) return `a certificate and no private key. ${advice}`;
  return `${text.includes('PUBLIC KEY-----') ? 'a public key and ' : ''}no private key in PEM form. ${advice}`;
}

/** The key that `caKey` names. */
export async function readPrivateKey(path: string): Promise<KeyObject> {
  const { text } = await read(path, option('caKey'));
  try {
    return createPrivateKey(text);
  } catch (error) {
    throw codedError('EINVAL', `${path} holds ${whyNoKey(path, text)}`, error);
  }
}
