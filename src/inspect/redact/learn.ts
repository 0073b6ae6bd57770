/** A first reading of an archive, which only gathers the values that are to be masked wherever they stand. */
import type { Connection } from '../../capture/connection.js';
import { headerValue } from '../../content/headers.js';
import { isWebSocketAnswer } from '../../protocols/http1/head.js';
import { type Half, trailersOf } from '../exchanges/pairing.js';
import { pairBatches } from '../exchanges/pairs.js';
import { messagesAfter } from '../exchanges/websocket.js';
import { maskBody, maskedBytes } from './bodies.js';
import { redactConnection } from './connection.js';
import { type Job, jobFor, type Means } from './job.js';

async function learnHalf(job: Job, half: Half): Promise<void> {
  const masker = job.maskers[half.start.direction];
  for (const header of [...(half.start.headers ?? []), ...trailersOf(half)]) masker.header(header);
  if (half.bodySize > 0) await maskBody(job, half);
}

/** Adds to `hosts` the names of servers that it meets. */
async function learnConnection(job: Job, hosts: Set<string>): Promise<void> {
  const { connection, maskers } = job;
  for await (const pairs of pairBatches(connection)) {
    for (const pair of pairs) {
      const { request, response } = pair;
      const { head } = request.start;
      if (!head) return redactConnection(job);
      hosts.add(headerValue(head, 'host') ?? '');
      maskers.output.url(head.target);
      for (const half of response ? [request, response] : [request]) await learnHalf(job, half);
      if (!response?.start.head || !isWebSocketAnswer(response.start.head)) continue;
      for await (const { data, direction } of messagesAfter(connection, pair)) maskedBytes(maskers[direction], data);
    }
  }
}

/** A connection that cannot be read is passed over here. It fails when its own turn comes. */
export async function learnFrom(
  connections: AsyncIterable<Connection> | Iterable<Connection>,
  means: Means,
): Promise<void> {
  const hosts = new Set<string>();
  for await (const connection of connections) {
    for (const name of [connection.server, connection.target, connection.via]) hosts.add(name ?? '');
    await learnConnection(jobFor(connection, means, true), hosts).catch(() => {});
  }
  // No part of a host's name is a secret, and a mock needs it.
  for (const host of hosts) means.values.spare(host);
}
