import { base } from '../../path/slash.js';
import { PathError, withPath } from '../errors.js';
import { renamed } from '../info.js';
import { checkName } from '../names.js';
import { readDirSteps } from '../read-dir.js';
import { readFileSteps } from '../read-file.js';
import { lstatSteps, readLinkSteps } from '../read-link.js';
import { statSteps } from '../stat.js';
import type { FileInfo } from '../types.js';
import { type Operations, type Stepped, wrapFile } from './define.js';
import { type AnyFile, type AnyWritableFile, type Port, WRITES, type WritePort, type Writes } from './port.js';
import { rootError } from './root-error.js';
import { type Steps, wait } from './steps.js';

/** Says which name of the inner file system `name` means. `follow` tells whether `op` follows a final link. */
export type Locate = (op: string, name: string, follow: boolean) => Steps<string>;

/**
 * The operations of `port` under other names, with just those writes that it has. Errors speak of the name that the
 * caller used. `root` is the inner name of the new root, for the error that says it is missing.
 */
export function redirected(port: Port, locate: Locate, root?: string): Operations {
  function* as<T>(name: string, steps: () => Steps<T>): Steps<T> {
    try {
      return yield* steps();
    } catch (error) {
      const concernsRoot = root !== undefined && name === '.' && error instanceof PathError;
      throw (concernsRoot && rootError(error.op, name, error.cause, root)) || withPath(error, name);
    }
  }
  function* at<T>(op: string, name: string, follow: boolean, act: (inner: string) => Steps<T>): Steps<T> {
    checkName(op, name);
    const inner = yield* as(name, () => locate(op, name, follow));
    return yield* as(name, () => act(inner));
  }
  const named = (info: FileInfo, name: string): FileInfo => (name === '.' ? info : renamed(info, base(name)));
  function* opened<T extends AnyFile | AnyWritableFile>(name: string, opening: Steps<T>): Steps<T> {
    return wrapFile(port.sync, yield* opening, function* (method, call) {
      const result = yield* as(name, call);
      return method === 'stat' ? named(result as FileInfo, name) : result;
    });
  }

  const reads: Operations = {
    open: (name) => at('open', name, true, (inner) => opened(name, wait(port.open(inner)))),
    readDir: (name) => at('open', name, true, (inner) => readDirSteps(port, inner)),
    readFile: (name) => at('open', name, true, (inner) => readFileSteps(port, inner)),
    readLink: (name) => at('readlink', name, false, (inner) => readLinkSteps(port, inner)),
    *stat(name) {
      return named(yield* at('stat', name, true, (inner) => statSteps(port, inner)), name);
    },
    *lstat(name) {
      return yield* at('lstat', name, name === '.', (inner) => (name === '.' ? statSteps : lstatSteps)(port, inner));
    },
  };

  const out = port as WritePort;
  const writes: Stepped<Writes> = {
    create: (name, options) =>
      at('open', name, !options?.exclusive, (inner) => opened(name, wait(out.create(inner, options)))),
    append: (name, options) =>
      at('open', name, !options?.exclusive, (inner) => opened(name, wait(out.append(inner, options)))),
    mkdir: (name, mode) => at('mkdir', name, false, (inner) => wait(out.mkdir(inner, mode))),
    remove: (name) => at('remove', name, false, (inner) => wait(out.remove(inner))),
    symlink: (target, name) => at('symlink', name, false, (inner) => wait(out.symlink(target, inner))),
    chmod: (name, mode) => at('chmod', name, true, (inner) => wait(out.chmod(inner, mode))),
    chtimes: (name, ...times) => at('chtimes', name, true, (inner) => wait(out.chtimes(inner, ...times))),
    lchown: (name, ...ids) => at('lchown', name, false, (inner) => wait(out.lchown(inner, ...ids))),
    *rename(from, to) {
      const target = yield* at('rename', to, false, wait);
      const source = yield* at('rename', from, false, wait);
      try {
        yield* wait(out.rename(source, target));
      } catch (error) {
        const blamesTarget = error instanceof PathError && error.path === target && source !== target;
        throw withPath(error, blamesTarget ? to : from);
      }
    },
  };
  const offered = WRITES.filter((operation) => port[operation]).map((operation) => [operation, writes[operation]]);
  return { ...reads, ...Object.fromEntries(offered) };
}
