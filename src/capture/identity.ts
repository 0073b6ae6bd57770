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

/** Gives `undefined` for a process that is gone, or dead and not yet collected. */
function startOf(pid: number): string | undefined {
  try {
    if (process.platform === 'linux') {
      const stat = fromProc((fs) => fs.readFileSync(`/proc/${pid}/stat`, 'latin1')) ?? '';
      const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
      return fields[0] === 'Z' ? undefined : fields[19];
    }
    process.kill(pid, 0);
    if (process.platform === 'win32') return 'running';
    const { execFileSync } = process.getBuiltinModule('node:child_process');
    const env = { ...process.env, TZ: 'UTC', LC_ALL: 'C' };
    return execFileSync('ps', ['-o', 'lstart=', '-p', String(pid)], { encoding: 'utf8', env }).trim();
  } catch {
    return undefined;
  }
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
    if (boot !== here.boot) return 'gone';
  }
  if (namespace !== here.namespace) return 'elsewhere';
  return start !== undefined && start === startOf(pid as number) ? 'alive' : 'gone';
}
