import { codedError } from '../../fs/errors.js';

/** A connection by its number, or one of its exchanges as `UID.INDEX`. */
export type Id = number | string;

function parseId(id: Id): { uid: number; index: number | undefined } {
  const [, uid, index] = /^(\d{1,15})(?:\.(\d{1,15}))?$/.exec(String(id)) ?? [];
  // As a number, 4.10 would be 4.1.
  if (uid === undefined || (typeof id === 'number' && index !== undefined)) {
    throw codedError('EINVAL', `${id} is no id. Use a connection's number, or a string such as '4.2'`);
  }
  return { uid: Number(uid), index: index === undefined ? undefined : Number(index) };
}

/** The connections that `ids` name, in their order, each with its exchanges unless it is named as a whole. */
export function selectionOf(ids: readonly Id[]): Map<number, Set<number> | 'all'> {
  const selection = new Map<number, Set<number> | 'all'>();
  for (const { uid, index } of ids.map(parseId)) {
    const before = selection.get(uid) ?? new Set<number>();
    selection.set(uid, index === undefined || before === 'all' ? 'all' : before.add(index));
  }
  return selection;
}
