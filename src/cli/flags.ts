import { spellOptionsAs } from '../fs/option-names.js';

/** Makes the library's messages advise our flags in place of its options. */
export function adviseFlags(): void {
  spellOptionsAs({
    archive: '-a',
    auth: '--auth',
    caCert: '--ca-cert',
    caKey: '--ca-key',
    full: '--full',
    identity: '--identity',
    insecure: '--insecure',
    intercept: '--intercept',
    listen: '-i',
    mock: '--mock',
    notSecrets: '--not-secret',
    passthrough: '--passthrough',
    token: '--token',
    upstreamCA: '--upstream-ca',
    via: '--via',
  });
}
