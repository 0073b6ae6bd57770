/** The comment on the first packet of an exported connection. It has what packets cannot say, for people and for an import. */
import type { Opening } from '../../capture/format.js';

type Described = Pick<Opening, 'client' | 'server' | 'tls'>;

export const commentOn = ({ uid, client, server, tls }: Described & { uid: number }): string =>
  `ebfs connection ${uid}: ${client} to ${server}${tls ? ', decrypted' : ''}`;

export function readComment(comment: string | undefined): Described | undefined {
  const [, client, server, decrypted] = /^ebfs connection \d+: (.*?) to (.*?)(, decrypted)?$/.exec(comment ?? '') ?? [];
  return client === undefined || server === undefined
    ? undefined
    : { client, server, tls: decrypted ? true : undefined };
}
