import { headerValue } from '../../content/headers.js';
import { messageOf } from '../../fs/errors.js';
import { option } from '../../fs/option-names.js';
import { type Endpoint, formatEndpoint, parseAuthority } from '../../net/address.js';
import { failure } from '../../net/causes.js';
import { type Answer, refusal } from '../../net/hop.js';
import { decodeTextFile, readTextFile } from '../../net/text-file.js';
import type { RequestHead } from '../../protocols/heads.js';

/** What the proxy's own pages are made from. */
export interface PageSources {
  address(): Endpoint;
  /** A file or URL to serve in place of the generated PAC. */
  pac: string | undefined;
  certificate: string | undefined;
}

const PAC_TYPE = 'application/x-ns-proxy-autoconfig';
const FETCH_TIMEOUT_MS = 10_000;
export const isUrl = (text: string): boolean => /^https?:\/\//i.test(text);

async function readPac(source: string): Promise<string> {
  if (!isUrl(source)) return readTextFile(source);
  const response = await fetch(source, { signal: AbortSignal.timeout(FETCH_TIMEOUT_MS) }).catch((error) =>
    Promise.reject(failure('the request failed', error.cause ?? error)),
  );
  if (!response.ok) throw new Error(`the server answered ${response.status}`);
  return decodeTextFile(Buffer.from(await response.arrayBuffer()), response.headers.get('content-type') ?? undefined);
}

/** Names the proxy as this client reached it, which also serves where it listens on all addresses. */
function generatePac(head: RequestHead, address: Endpoint): string {
  const everywhere = address.host === '0.0.0.0' || address.host === '::';
  const proxy = (everywhere && parseAuthority(headerValue(head, 'host') ?? '', address.port)) || address;
  return `function FindProxyForURL(url, host) {\n  return ${JSON.stringify(`PROXY ${formatEndpoint(proxy)}`)};\n}\n`;
}

/** Answers a request that is meant for the proxy itself. */
export async function ownPage(
  { address, pac, certificate }: PageSources,
  head: RequestHead,
  target: string,
): Promise<Answer> {
  if (head.method !== 'GET' && head.method !== 'HEAD') {
    return refusal(400, 'this is a proxy: the target must be a whole URL');
  }
  const path = target.replace(/\?.*/s, '');
  if (path === '/pac' || path === '/proxy.pac') {
    try {
      const body = pac === undefined ? generatePac(head, address()) : await readPac(pac);
      // Unless it is told, a browser may read the script as Latin-1.
      const type = /[^\0-\x7f]/.test(body) ? `${PAC_TYPE}; charset=utf-8` : PAC_TYPE;
      return { status: 200, type, body };
    } catch (error) {
      return refusal(502, `cannot read the PAC file: ${messageOf(error)}`);
    }
  }
  if (path === '/ca.pem' || path === '/ca') {
    if (!certificate)
      return refusal(404, `there is no certificate to trust, since the proxy runs without ${option('intercept')}`);
    return { status: 200, type: 'application/x-x509-ca-cert', body: certificate };
  }
  if (path !== '/') return refusal(404, 'this is a proxy. Its own pages are /pac and /ca.pem');
  return {
    status: 200,
    body: "This is the ebfs HTTP proxy.\n\n/pac     proxy auto-configuration\n/ca.pem  the authority's certificate\n",
  };
}
