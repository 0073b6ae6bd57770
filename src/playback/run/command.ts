import { type ChildProcess, type StdioOptions, spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { codedError, codeOf } from '../../fs/errors.js';
import { type Invocation, windowsInvocation } from './batch-file.js';

const SPAWN_ERRORS: Record<string, string> = { ENOENT: 'command not found', EACCES: 'permission denied' };

/** How a command ended. `code` is 128 plus the number of the signal, if one ended it. */
export interface Exit {
  code: number;
  signal: NodeJS.Signals | undefined;
}

/** Runs a command to its end. If it cannot be started, the error's `syscall` is `spawn`. */
export async function execute(
  command: string,
  given: readonly string[],
  options: { env: NodeJS.ProcessEnv; cwd?: string; stdio?: StdioOptions },
  onSpawn: (child: ChildProcess) => void,
): Promise<Exit> {
  const { env, cwd, stdio = 'inherit' } = options;
  const { file, args, windowsVerbatimArguments }: Invocation =
    process.platform === 'win32' ? windowsInvocation(command, given, options) : { file: command, args: given };
  const child = spawn(file, args, { env, cwd, stdio, windowsVerbatimArguments });
  await once(child, 'spawn').catch((error) => {
    const code = codeOf(error) ?? 'EIO';
    throw Object.assign(codedError(code, `${command}: ${SPAWN_ERRORS[code] ?? code}`, error), { syscall: 'spawn' });
  });
  const exited = once(child, 'close') as Promise<[number | null, NodeJS.Signals | null]>;
  onSpawn(child);
  const [code, signal] = await exited;
  return { code: code ?? 128 + constants.signals[signal as NodeJS.Signals], signal: signal ?? undefined };
}
