import 'reflect-metadata';
import {
  createPublicKey,
  generateKeyPair,
  generateKeyPairSync,
  type KeyObject,
  randomBytes,
  webcrypto,
} from 'node:crypto';
import { isIP } from 'node:net';
import { promisify } from 'node:util';
import * as x509 from '@peculiar/x509';
import { isLoopback } from '../address.js';
import type { KeyPair, KeyType } from './key-pair.js';

const DAY = 24 * 3600_000;
const MAX_COMMON_NAME = 64;
const CURVES: Record<string, string> = { prime256v1: 'P-256', secp384r1: 'P-384', secp521r1: 'P-521' };
const crypto = webcrypto as Parameters<typeof x509.X509CertificateGenerator.create>[1];

const newKey = (): KeyObject => generateKeyPairSync('ec', { namedCurve: 'prime256v1' }).privateKey;
const newRsaKey = async (): Promise<KeyObject> =>
  (await promisify(generateKeyPair)('rsa', { modulusLength: 2048 })).privateKey;
const pemOf = (key: KeyObject): string => key.export({ type: 'pkcs8', format: 'pem' }) as string;
const publicKeyOf = (key: KeyObject) =>
  new x509.PublicKey(new Uint8Array(createPublicKey(key).export({ type: 'spki', format: 'der' })));

async function signerOf(key: KeyObject) {
  const algorithms = {
    ec: { name: 'ECDSA', namedCurve: CURVES[key.asymmetricKeyDetails?.namedCurve ?? ''], hash: 'SHA-256' },
    rsa: { name: 'RSASSA-PKCS1-v1_5', hash: 'SHA-256' },
    ed25519: { name: 'Ed25519' },
  };
  const signingAlgorithm = algorithms[key.asymmetricKeyType as keyof typeof algorithms];
  if (!signingAlgorithm) throw new Error(`a key of type ${key.asymmetricKeyType} cannot sign: use RSA, EC or Ed25519`);
  const der = key.export({ type: 'pkcs8', format: 'der' });
  return {
    signingAlgorithm,
    signingKey: await webcrypto.subtle.importKey('pkcs8', der, signingAlgorithm, false, ['sign']),
  };
}

/** A positive serial number, and a validity that began a day ago for the sake of clocks that lag. */
function serialAndValidity(days: number) {
  const notBefore = new Date(Date.now() - DAY);
  return {
    serialNumber: `4${randomBytes(16).toString('hex').slice(1)}`,
    notBefore,
    notAfter: new Date(+notBefore + days * DAY),
  };
}

/** Makes a root certificate that is good for ten years. */
export async function makeAuthority(): Promise<KeyPair> {
  const key = newKey();
  const publicKey = publicKeyOf(key);
  const name: x509.JsonName = [{ O: ['ebfs'] }, { CN: [`ebfs local authority ${randomBytes(4).toString('hex')}`] }];
  const extensions = [
    new x509.BasicConstraintsExtension(true, 0, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign, true),
    await x509.SubjectKeyIdentifierExtension.create(publicKey, false, crypto),
  ];
  const fields = {
    ...serialAndValidity(3650),
    ...(await signerOf(key)),
    subject: name,
    issuer: name,
    publicKey,
    extensions,
  };
  const cert = await x509.X509CertificateGenerator.create(fields, crypto);
  return { cert: `${cert.toString('pem')}\n`, key: pemOf(key) };
}

/** Gives a function that makes server certificates under an authority. Those of one type share a new key. */
export async function leafMaker(
  authorityPem: string,
  authorityKey: KeyObject,
): Promise<(host: string, type: KeyType) => Promise<KeyPair>> {
  const authority = new x509.X509Certificate(authorityPem);
  const signer = await signerOf(authorityKey);
  const keyId = authority.getExtension(x509.SubjectKeyIdentifierExtension)?.keyId;
  const authorityId = keyId
    ? new x509.AuthorityKeyIdentifierExtension(keyId)
    : await x509.AuthorityKeyIdentifierExtension.create(authority.publicKey, false, crypto);

  async function partsFor(type: KeyType) {
    const key = type === 'rsa' ? await newRsaKey() : newKey();
    const publicKey = publicKeyOf(key);
    const { digitalSignature, keyEncipherment } = x509.KeyUsageFlags;
    const extensions = [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.KeyUsagesExtension(type === 'rsa' ? digitalSignature | keyEncipherment : digitalSignature, true),
      new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
      await x509.SubjectKeyIdentifierExtension.create(publicKey, false, crypto),
      authorityId,
    ];
    return { key: pemOf(key), publicKey, extensions };
  }
  // An RSA key takes long to make, and few clients need one.
  const shared: Partial<Record<KeyType, ReturnType<typeof partsFor>>> = {};

  return async (host, type) => {
    shared[type] ??= partsFor(type);
    const { key, publicKey, extensions } = await shared[type];
    const subject = [{ O: ['ebfs'] }, ...(host.length <= MAX_COMMON_NAME ? [{ CN: [host] }] : [])] as x509.JsonName;
    // Through a proxy, npm checks the certificate of an IP address against the name localhost.
    const alias = isIP(host) && isLoopback(host) ? [{ type: 'dns', value: 'localhost' } as const] : [];
    const name = new x509.SubjectAlternativeNameExtension([{ type: isIP(host) ? 'ip' : 'dns', value: host }, ...alias]);
    const fields = {
      ...serialAndValidity(365),
      ...signer,
      subject,
      issuer: authority.subjectName,
      publicKey,
      extensions: [...extensions, name],
    };
    const cert = await x509.X509CertificateGenerator.create(fields, crypto);
    return { cert: `${cert.toString('pem')}\n`, key };
  };
}
