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

/** Puts the highest number of the archive in place of `last`. */
export async function withoutLast(archive: Archive, ids: string[]): Promise<string[]> {
  if (!ids.some((id) => id.startsWith('last'))) return ids;
  const last = (await archive.directories()).at(-1);
  if (!last) throw codedError('ENOENT', 'the archive holds no connections yet');
  return ids.map((id) => id.replace('last', String(last.uid)));
}

/** The one connection that a command was given, as its argument or with `-u`. */
export async function soleConnection(archive: Archive, named: (string | undefined)[]): Promise<Connection> {
  const [uid, another] = await withoutLast(
    archive,
    named.filter((it) => it !== undefined),
  );
  if (uid === undefined) throw codedError('EINVAL', 'a connection is missing. Name one, as in -u3');
  if (another !== undefined) throw codedError('EINVAL', 'name one connection, as an argument or with -u');
  return connectionOf(archive, Number(uid));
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
