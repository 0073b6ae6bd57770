/** A certificate and its private key, in PEM form. */
export interface KeyPair {
  cert: string;
  key: string;
}

/** The kind of key in a server certificate. */
export type KeyType = 'ec' | 'rsa';
