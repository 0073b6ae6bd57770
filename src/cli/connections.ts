import type { Archive } from '../capture/archive.js';
import type { Connection } from '../capture/connection.js';
import { codedError, codeOf } from '../fs/errors.js';
import { fail } from './output.js';

/** One connection, or an error that says how to find the right one. */
export function connectionOf(archive: Archive, uid: number): Promise<Connection> {
  return archive.connection(uid).catch((error) => {
    throw codeOf(error) === 'ENOENT' ? codedError('ENOENT', `${error.message}. ebfs query lists those it has`) : error;
  });
}

/** Reports a damaged log or a missing segment file. The connection can still be read. */
export async function reportDamage(connection: Connection): Promise<void> {
  const damage = await connection.check().catch(() => undefined);
  if (damage) fail(damage);
}

/**
 * The connections that `uids` name, or else all. One that is damaged is reported, and the rest still come.
 * `deep` reads all of each log, and looks for missing segment files.
 */
export async function* connectionsOf(archive: Archive, uids: number[] = [], deep = true): AsyncGenerator<Connection> {
  const named = await Promise.all(uids.map((uid) => connectionOf(archive, uid)));
  for await (const connection of uids.length > 0 ? named : archive.connections({ onError: fail })) {
    if (deep) await reportDamage(connection);
    else if (connection.damage) fail(connection.damage);
    yield connection;
  }
}
