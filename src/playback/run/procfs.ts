/** What Linux tells of listening sockets, and of whose they are. */
import { readdir, readFile, readlink } from 'node:fs/promises';

const LISTEN = '0A';

const textOf = (path: string): Promise<string> => readFile(path, 'latin1').catch(() => '');

/** The inodes of the sockets that listen on `port`, or `undefined` where the system does not say. */
export async function listenersOn(port: number): Promise<string[] | undefined> {
  const tables = (await Promise.all(['/proc/net/tcp', '/proc/net/tcp6'].map(textOf))).join('');
  if (tables === '') return undefined;
  const hex = port.toString(16).toUpperCase().padStart(4, '0');
  const rows = tables.match(new RegExp(`:${hex} \\S+ ${LISTEN} .*`, 'g')) ?? [];
  return rows.map((row) => row.split(/ +/)[8] as string);
}

/** The processes that stem from `root`. One that has left its parent, as a daemon does, still has `mark` in its environment. */
async function familyOf(root: number | undefined, mark: string): Promise<number[]> {
  const pids = (await readdir('/proc')).filter((name) => /^\d+$/.test(name)).map(Number);
  const children = new Map<number, number[]>();
  const family = new Set(root === undefined ? [] : [root]);
  for (const pid of pids) {
    const [stat, environment] = await Promise.all([textOf(`/proc/${pid}/stat`), textOf(`/proc/${pid}/environ`)]);
    const parent = Number(stat.slice(stat.lastIndexOf(')') + 2).split(' ')[1]);
    children.set(parent, [...(children.get(parent) ?? []), pid]);
    if (environment.includes(mark)) family.add(pid);
  }
  for (const pid of family) for (const child of children.get(pid) ?? []) family.add(child);
  return [...family];
}

/** The inodes of all sockets that the processes which stem from `root` hold. */
export async function socketsOfFamily(root: number | undefined, mark: string): Promise<Set<string>> {
  const inodes = new Set<string>();
  for (const pid of await familyOf(root, mark)) {
    const descriptors = await readdir(`/proc/${pid}/fd`).catch(() => []);
    const links = await Promise.all(descriptors.map((fd) => readlink(`/proc/${pid}/fd/${fd}`).catch(() => '')));
    for (const link of links) if (link.startsWith('socket:[')) inodes.add(link.slice('socket:['.length, -1));
  }
  return inodes;
}
