/** A wget that is built on GnuTLS, as Debian's is, takes authorities from no variable. */
import { readFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { ClientSetup } from './client.js';

/** The user's own settings. */
function wgetrcOf(env: NodeJS.ProcessEnv): Promise<string> {
  return readFile(env.WGETRC || join(env.HOME || homedir(), '.wgetrc'), 'utf8').catch(() => '');
}

/** The file of authorities that the user's own settings name. */
export async function wgetAuthorities(env: NodeJS.ProcessEnv): Promise<string | undefined> {
  const path = /^\s*ca[_-]?certificate\s*=\s*(.*\S)/im.exec(await wgetrcOf(env))?.[1];
  return path?.replace(/^~(?=\/)/, () => env.HOME || homedir());
}

/** Of two lines for one setting, the later counts. */
export const wget: ClientSetup = async ({ inherited, proxy, bundle, write }) => {
  const ours = [
    'use_proxy = on',
    `http_proxy = ${proxy}`,
    `https_proxy = ${proxy}`,
    'no_proxy =',
    `ca_certificate = ${bundle}`,
  ];
  return { WGETRC: await write('wgetrc', [await wgetrcOf(inherited), ...ours, ''].join('\n')) };
};
