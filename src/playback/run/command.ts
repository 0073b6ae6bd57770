import { type ChildProcess, type StdioOptions, spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { codedError, codeOf } from '../../fs/errors.js';

const SPAWN_ERRORS: Record<string, string> = { ENOENT: 'command not found', EACCES: 'permission denied' };

/** How a command ended. `code` is 128 plus the number of the signal, if one ended it. */
export interface Exit {
  code: number;
  signal: NodeJS.Signals | undefined;
}

function spawnError(command: string, error: unknown): Error {
  const code = codeOf(error) ?? 'EIO';
  return Object.assign(codedError(code, `${command}: ${SPAWN_ERRORS[code] ?? code}`, error), { syscall: 'spawn' });
}

/** Runs a command to its end. If it cannot be started, the error's `syscall` is `spawn`. */
export async function execute(
  command: string,
  args: readonly string[],
  options: { env: NodeJS.ProcessEnv; cwd?: string; stdio?: StdioOptions },
  onSpawn: (child: ChildProcess) => void,
): Promise<Exit> {
  const { env, cwd, stdio = 'inherit' } = options;
  // On Windows, npm and its like are batch files, which `spawn` refuses.
  const start = process.platform === 'win32' ? (await import('cross-spawn')).default : spawn;
  const child = start(command, args, { env, cwd, stdio });
  const fail = (error: unknown): Promise<never> => Promise.reject(spawnError(command, error));
  await once(child, 'spawn').catch(fail);
  // Only the exit of cmd.exe shows that it found no such command.
  const exited = once(child, 'close').catch(fail) as Promise<[number | null, NodeJS.Signals | null]>;
  onSpawn(child);
  const [code, signal] = await exited;
  return { code: code ?? 128 + constants.signals[signal as NodeJS.Signals], signal: signal ?? undefined };
}
