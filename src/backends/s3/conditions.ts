/** Finds out how a store keeps a write from replacing an object. Some take `If-None-Match`, and write all the same. */
import type { Client, Condition } from './client.js';

const PROBE = '.ebfs-probe';
const AMAZON = /\.amazonaws\.com(?:\.cn)?$/;

export const HEADERS_FOR: Record<Condition, Record<string, string>> = {
  etag: { 'if-none-match': '*' },
  generation: { 'x-goog-if-generation-match': '0' },
  none: {},
};

/** Writes an empty object until that is refused. Only the one who has made it removes it, so that two may try at once. */
async function probe(client: Client, key: string): Promise<Condition> {
  let isOurs = false;
  async function isHonoured(condition: Condition): Promise<boolean> {
    const wasThere = isOurs;
    const { status } = await client.send({
      method: 'PUT',
      key,
      headers: HEADERS_FOR[condition],
      accepts: [400, 412, 501],
    });
    isOurs ||= status < 300;
    return status === 412 || (status < 300 && !wasThere && isHonoured(condition));
  }
  try {
    if (await isHonoured('etag')) return 'etag';
    return (await isHonoured('generation')) ? 'generation' : 'none';
  } finally {
    // Without the right to do so it stays, and spares later runs a request.
    if (isOurs) await client.send({ method: 'DELETE', key }).catch(() => {});
  }
}

/** It tries once for each client, beside `key`, where that may write. */
export async function conditionAt(client: Client, key: string): Promise<Condition> {
  const { endpoint } = await client.settings();
  if (!endpoint || AMAZON.test(endpoint.hostname)) return 'etag';
  client.condition ??= probe(client, key.replace(/\/$/, '').replace(/[^/]*$/, PROBE)).catch((error) => {
    client.condition = undefined;
    throw error;
  });
  return client.condition;
}
