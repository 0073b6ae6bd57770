import { basename, dirname } from 'node:path';
import { coalesce } from '../backends/decompress/transform.js';
import { dirFS, hostFS } from '../backends/disk/fs.js';
import { evalSymlinks } from '../filepath/eval-symlinks.js';
import { codedError, PathError, reasonOf } from '../fs/errors.js';
import { isRegular } from '../fs/mode.js';
import { writeFile } from '../fs/write/write-file.js';
import { refuseUnknownScheme } from '../locations/scheme.js';
import { schemeOf } from '../locations/table.js';
import { flush } from './output.js';

/** Runs `work` with a signal that Ctrl-C aborts, so that it can clear away what is half written. */
export async function interruptible(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
  const controller = new AbortController();
  const abort = (): void => controller.abort(new Error('interrupted'));
  process.once('SIGINT', abort).once('SIGTERM', abort);
  await work(controller.signal).finally(() => process.off('SIGINT', abort).off('SIGTERM', abort));
}

/** Streams into a file, which is replaced only by a whole one. `-` is the standard output. */
export function writeOut(path: string, pieces: AsyncIterable<string | Uint8Array>, mode?: number): Promise<void> {
  return interruptible(async (signal) => {
    refuseUnknownScheme(path);
    async function* bytes(): AsyncGenerator<Uint8Array> {
      for await (const piece of pieces) {
        signal.throwIfAborted();
        yield typeof piece === 'string' ? Buffer.from(piece) : piece;
      }
    }
    if (schemeOf(path)?.scheme.isWritable) {
      const { directoryAt } = await import('../locations/destination.js');
      return writeFile(await directoryAt(dirname(path)), basename(path), coalesce(bytes()));
    }
    const there = path === '-' ? undefined : await hostFS.stat(path).catch(() => undefined);
    if (path === '-' || (there && !there.isDir() && !isRegular(there.mode))) {
      // A device or a pipe is written to, not replaced.
      const file = there && (await hostFS.create(path, { mode }));
      for await (const piece of coalesce(bytes())) await (file ? file.write(piece) : flush(piece));
      return file?.close();
    }
    const real = there ? await evalSymlinks(path) : path;
    await writeFile(dirFS(dirname(real)), basename(real), coalesce(bytes()), { mode }).catch((error) => {
      const ours = error instanceof PathError && error.path === basename(real);
      throw ours ? codedError(error.code ?? 'EIO', `cannot write ${path}: ${reasonOf(error)}`) : error;
    });
  });
}
