import { codeOf } from '../fs/errors.js';

/** A process, told apart from any other that has or had its pid. */
export interface Identity {
  host: string;
  pid: number;
  /** When it started, as the system counts. */
  start?: string;
  /** On Linux, the boot and the pid namespace in which `pid` has a meaning. */
  boot?: string;
  namespace?: string;
}

function fromProc(read: (fs: typeof import('node:fs')) => string): string | undefined {
  try {
    return read(process.getBuiltinModule('node:fs')).trim();
  } catch {
    return undefined;
  }
}

/** Stands for the start of a process that is dead and not yet collected. */
const DEAD = 'dead';

/** Gives `undefined` where the system does not say: for a process that is gone, or that it hides from this user. */
function startOf(pid: number): string | undefined {
  if (process.platform === 'linux') {
    const stat = fromProc((fs) => fs.readFileSync(`/proc/${pid}/stat`, 'latin1')) ?? '';
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return fields[0] === 'Z' ? DEAD : fields[19];
  }
  if (process.platform === 'win32') return 'running';
  try {
    const { execFileSync } = process.getBuiltinModule('node:child_process');
    const env = { ...process.env, TZ: 'UTC', LC_ALL: 'C' };
    return execFileSync('ps', ['-o', 'lstart=', '-p', String(pid)], { encoding: 'utf8', env }).trim() || undefined;
  } catch {
    return undefined;
  }
}

/** A process of another user may not be signalled, and that refusal shows that it is there. */
export function processExists(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}

/** Where the start times cannot be compared, the process that has `pid` is taken for the one that had it. */
function isRunning(pid: number, start: string | undefined): boolean {
  if (!processExists(pid)) return false;
  const actual = startOf(pid);
  return actual !== DEAD && (actual === undefined || start === undefined || actual === start);
}

let own: Identity | undefined;

export function ownIdentity(): Identity {
  own ??= {
    host: process.getBuiltinModule('node:os').hostname(),
    pid: process.pid,
    start: startOf(process.pid),
    boot: fromProc((fs) => fs.readFileSync('/proc/sys/kernel/random/boot_id', 'latin1')),
    namespace: fromProc((fs) => fs.readlinkSync('/proc/self/ns/pid')),
  };
  return own;
}

/** Whether the recorder that an `open` event names still runs. Of one on another machine that cannot be known. */
export function liveness(recorder: unknown): 'alive' | 'gone' | 'elsewhere' {
  const { host, pid, start, boot, namespace } = (recorder ?? {}) as Partial<Identity>;
  if (!Number.isInteger(pid) || (pid as number) <= 0) return 'gone';
  const here = ownIdentity();
  if (boot === undefined || boot !== here.boot) {
    if (host !== here.host) return 'elsewhere';
    // A restricted /proc may hide the boot from this user.
    if (here.boot !== undefined && boot !== here.boot) return 'gone';
  }
  if (namespace !== here.namespace) return 'elsewhere';
  return isRunning(pid as number, start) ? 'alive' : 'gone';
}
