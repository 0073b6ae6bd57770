/** Stands between a program's own settings for TLS and its servers. */
import { readFileSync } from 'node:fs';
import tls from 'node:tls';
import type { ClientTrust } from '../../../net/target.js';
import type { Settings } from '../messages.js';

const origins = new WeakMap<object, tls.SecureContextOptions>();

function certificateOf({ authority }: Settings): string[] {
  try {
    return [readFileSync(authority, 'latin1')];
  } catch {
    return [];
  }
}

/** A program that names its own authorities trusts no others, and so not ours. */
export function trustOurAuthority(settings: Settings): void {
  const { createSecureContext } = tls;
  const ours = certificateOf(settings);
  tls.createSecureContext = (options) => {
    const context = createSecureContext(options?.ca ? { ...options, ca: [options.ca, ours].flat() } : options);
    if (options) origins.set(context, options);
    return context;
  };
}

/** What we need to meet the server as this client would have. */
export function trustOf(options: Omit<tls.ConnectionOptions, 'port'>): ClientTrust {
  const { secureContext, rejectUnauthorized = process.env.NODE_TLS_REJECT_UNAUTHORIZED !== '0' } = options;
  const { ca, cert, key, pfx, passphrase } = (secureContext && origins.get(secureContext)) ?? options;
  const given = Object.entries({ ca, cert, key, pfx, passphrase }).filter(([, value]) => value);
  return { ...Object.fromEntries(given), rejectUnauthorized: rejectUnauthorized === false ? false : undefined };
}
