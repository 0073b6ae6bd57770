import { generateKeyPairSync } from 'node:crypto';

const CURVES = { 'P-256': 'nistp256', 'P-384': 'nistp384', 'P-521': 'nistp521' };

/** The type of a key and its further fields, as RFC 4253, 5656 and 8709 list them. */
function publicFields(jwk) {
  const bytes = (field) => Buffer.from(jwk[field], 'base64url');
  if (jwk.kty === 'RSA') return ['ssh-rsa', bytes('e'), Buffer.concat([Buffer.of(0), bytes('n')])];
  if (jwk.kty === 'OKP') return ['ssh-ed25519', bytes('x')];
  return [`ecdsa-sha2-${CURVES[jwk.crv]}`, CURVES[jwk.crv], Buffer.concat([Buffer.of(4), bytes('x'), bytes('y')])];
}

function withLength(field) {
  const length = Buffer.alloc(4);
  length.writeUInt32BE(Buffer.byteLength(field));
  return Buffer.concat([length, Buffer.from(field)]);
}

/** A new `RSA`, `Ed25519` or `P-…` key: as PKCS#8 in `pem`, and as a `line` of authorized_keys. */
export function pkcs8Key(kind, passphrase) {
  const type = kind in CURVES ? 'ec' : kind.toLowerCase();
  const { privateKey, publicKey } = generateKeyPairSync(type, { modulusLength: 2048, namedCurve: kind });
  const fields = publicFields(publicKey.export({ format: 'jwk' }));
  return {
    pem: privateKey.export({ type: 'pkcs8', format: 'pem', ...(passphrase && { cipher: 'aes-256-cbc', passphrase }) }),
    line: `${fields[0]} ${Buffer.concat(fields.map(withLength)).toString('base64')}`,
  };
}
