const USUAL_UMASK = 0o022;

/**
 * The umask of this process where the system tells it, and otherwise the usual one. `process.umask()` is of no use:
 * it reads the mask by clearing it, and a file that another thread creates meanwhile is writable by all.
 */
export function processUmask(): number {
  try {
    const status = process.getBuiltinModule('node:fs').readFileSync('/proc/self/status', 'latin1');
    const octal = /^Umask:\s*([0-7]+)$/m.exec(status)?.[1];
    return octal === undefined ? USUAL_UMASK : Number.parseInt(octal, 8);
  } catch {
    return USUAL_UMASK;
  }
}
