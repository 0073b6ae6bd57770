import { createPrivateKey, type KeyObject } from 'node:crypto';
import ssh2, { type ParsedKey } from 'ssh2';
import { option } from '../../fs/option-names.js';
import { readTextFile } from '../text-file.js';

export const noCertificates = (): string =>
  `SSH user certificates are not supported: log in with \`ssh -D 1080\`, and use ${option('via', 'socks5://127.0.0.1:1080')}`;
const PASSPHRASE_ADVICE = 'Set EBFS_SSH_PASSPHRASE, or use ssh-agent';
const KEY_ADVICE = 'Name a private key file';

/** The PEM forms that OpenSSL reads: PKCS#8, and the older one of each algorithm. */
const OPENSSL_KEY = /^-----BEGIN (?:ENCRYPTED |RSA |EC )?PRIVATE KEY-----$/m;
const ENCRYPTED = /^-----BEGIN ENCRYPTED |^Proc-Type: 4,ENCRYPTED/m;
const CERTIFICATE = /^\S+-cert-v\d+@openssh\.com /;
const SSH_CURVES = ['prime256v1', 'secp384r1', 'secp521r1'];
const OPENSSH_BLOCK_SIZE = 8;

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

/** Each value with its length in front (RFC 4251, section 5). */
function strings(...values: (string | Buffer)[]): Buffer {
  return Buffer.concat(values.flatMap((value) => [uint32(Buffer.byteLength(value)), Buffer.from(value)]));
}

/** Writes an Ed25519 key as PROTOCOL.key of OpenSSH lays it out, which is the only form in which ssh2 reads one. */
function toOpenSshFormat(key: KeyObject): string {
  const { d = '', x = '' } = key.export({ format: 'jwk' });
  const point = Buffer.from(x, 'base64url');
  const seed = Buffer.from(d, 'base64url');
  const publicPart = strings('ssh-ed25519', point);
  const checkNumber = uint32(0);
  const comment = '';
  const fields = Buffer.concat([checkNumber, checkNumber, publicPart, strings(Buffer.concat([seed, point]), comment)]);
  const paddingSize = (OPENSSH_BLOCK_SIZE - (fields.length % OPENSSH_BLOCK_SIZE)) % OPENSSH_BLOCK_SIZE;
  const padding = Buffer.from(Array.from({ length: paddingSize }, (_, i) => i + 1));
  const noEncryption = strings('none', 'none', '');
  const keyCount = uint32(1);
  const keys = strings(publicPart, Buffer.concat([fields, padding]));
  const body = Buffer.concat([Buffer.from('openssh-key-v1\0'), noEncryption, keyCount, keys]);
  return `-----BEGIN OPENSSH PRIVATE KEY-----\n${body.toString('base64')}\n-----END OPENSSH PRIVATE KEY-----\n`;
}

/** The same key in a form that ssh2 reads, which PKCS#8 is not. */
function toSsh2Format(key: KeyObject): string | Buffer {
  const type = key.asymmetricKeyType;
  const curve = key.asymmetricKeyDetails?.namedCurve;
  if (type === 'rsa') return key.export({ type: 'pkcs1', format: 'pem' });
  if (type === 'ed25519') return toOpenSshFormat(key);
  if (!curve || !SSH_CURVES.includes(curve)) {
    throw new Error(`its type is ${curve ?? type}. Use an Ed25519, RSA, P-256, P-384 or P-521 key`);
  }
  // A file may leave out the public point, which ssh2 needs. A JWK always has it.
  const whole = createPrivateKey({ key: key.export({ format: 'jwk' }), format: 'jwk' });
  return whole.export({ type: 'sec1', format: 'pem' });
}

function parseOpenSslKey(text: string, passphrase: string | undefined): KeyObject {
  try {
    return createPrivateKey({ key: text, passphrase });
  } catch (cause) {
    if (!ENCRYPTED.test(text)) throw new Error(`the key in it is damaged. ${KEY_ADVICE}`, { cause });
    const reason = passphrase ? 'the passphrase is wrong' : 'it needs a passphrase';
    throw new Error(`${reason}. ${PASSPHRASE_ADVICE}`, { cause });
  }
}

/** Reads a private key in the format of OpenSSH, OpenSSL or PuTTY. An error gives the reason and the next step. */
export function parsePrivateKey(text: string, passphrase: string | undefined): ParsedKey {
  if (CERTIFICATE.test(text)) throw new Error(`it is a certificate. ${noCertificates()}`);
  const readable = OPENSSL_KEY.test(text) ? toSsh2Format(parseOpenSslKey(text, passphrase)) : `${text.trim()}\n`;
  const key = ssh2.utils.parseKey(readable, passphrase);
  if (key instanceof Error) {
    throw new Error(`${key.message}. ${/passphrase/i.test(key.message) ? PASSPHRASE_ADVICE : KEY_ADVICE}`);
  }
  if (!key.isPrivateKey()) throw new Error(`it is a public key. ${KEY_ADVICE}`);
  return key;
}

/** The path of the certificate that OpenSSH would present along with the key in `file`, if there is one. */
export function certificateBeside(file: string): Promise<string | undefined> {
  const path = `${file}-cert.pub`;
  return readTextFile(path).then(
    () => path,
    () => undefined,
  );
}
