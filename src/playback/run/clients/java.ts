/** Java follows system properties and no proxy variable, and reads authorities only from a key store. */
import { createHash } from 'node:crypto';
import type { ClientSetup } from './client.js';

const JKS = { magic: 0xfeedfeed, version: 2, trustedCertificate: 2, salt: 'Mighty Aphrodite' };
/** That of Java's own store, which some libraries assume. */
const PASSWORD = 'changeit';

function uint(size: number, value: number): Buffer {
  const bytes = Buffer.alloc(size);
  bytes.writeUIntBE(value, 0, size);
  return bytes;
}

const text = (ascii: string): Buffer[] => [uint(2, ascii.length), Buffer.from(ascii)];

function entryOf(pem: string, index: number): Buffer[] {
  const der = Buffer.from(pem.replace(/-----[^-]+-----/g, ''), 'base64');
  const created = Buffer.alloc(8);
  return [uint(4, JKS.trustedCertificate), ...text(`ca${index}`), created, ...text('X.509'), uint(4, der.length), der];
}

/** A store in the JKS format, which every version of Java reads. */
function trustStoreOf(authorities: string[]): Buffer {
  const head = [uint(4, JKS.magic), uint(4, JKS.version), uint(4, authorities.length)];
  const store = Buffer.concat([...head, ...authorities.flatMap(entryOf)]);
  const password = Buffer.from(PASSWORD, 'utf16le').swap16();
  return Buffer.concat([store, createHash('sha1').update(password).update(JKS.salt).update(store).digest()]);
}

export const java: ClientSetup = async ({ inherited, proxy, authorities, write }) => {
  const { hostname, port } = new URL(proxy);
  const properties = {
    'http.proxyHost': hostname,
    'http.proxyPort': port,
    'https.proxyHost': hostname,
    'https.proxyPort': port,
    // The default leaves loopback out.
    'http.nonProxyHosts': '',
    'javax.net.ssl.trustStore': `"${await write('trust.jks', trustStoreOf(authorities))}"`,
    'javax.net.ssl.trustStoreType': 'JKS',
    'javax.net.ssl.trustStorePassword': PASSWORD,
  };
  const options = Object.entries(properties).map(([name, value]) => `-D${name}=${value}`);
  return { JAVA_TOOL_OPTIONS: [inherited.JAVA_TOOL_OPTIONS, ...options].filter(Boolean).join(' ') };
};
