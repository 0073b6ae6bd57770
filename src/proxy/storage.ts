import { createRecorder, type Recorder, type RecorderOptions } from '../capture/recorder.js';
import { STORE } from '../fs/write/store.js';
import type { FSWith, WritableFS } from '../fs/write/writable.js';
import { openForRecording } from '../locations/record.js';
import { type Listener, type Reporting, type StartedServer, started } from '../net/listener.js';

/** Where a proxy records, and how much of it is kept. */
export interface StorageOptions extends RecorderOptions {
  /**
   * A writable file system, a directory, `mem:NAME` or `s3://BUCKET/PREFIX`. The default is `$EBFS_ARCHIVE`, else `captures`.
   * In `mem:` the defaults are to keep 128 connections and 256 MiB. For a bucket, `maxBytes` bounds the spool.
   */
  archive?: WritableFS | FSWith<'create' | 'mkdir'> | string;
}

/** A proxy that has been started. */
export interface StartedProxy extends StartedServer {
  /** Set once some traffic could not be written to the archive. */
  readonly recordingFailed: boolean;
  /** Waits until all traffic so far is in the archive. */
  flush(): Promise<void>;
}

export const defaultArchive = (): string => process.env.EBFS_ARCHIVE || 'captures';

interface Storage {
  recorder: Recorder;
  warning?: string;
  unserve?(): Promise<void>;
}

async function recorderOn(fsys: FSWith<'create' | 'mkdir'>, options: RecorderOptions): Promise<Recorder> {
  const store = typeof fsys === 'object' && STORE.of(fsys);
  if (store) return (await import('../spool/spool.js')).spoolingRecorder(fsys, store, options);
  return createRecorder(fsys as WritableFS, options);
}

async function openStorage(options: StorageOptions): Promise<Storage> {
  const { archive = defaultArchive() } = options;
  if (typeof archive !== 'string') return { recorder: await recorderOn(archive, options) };
  const { fsys, defaults, publish, warning } = await openForRecording(archive);
  const { keep = defaults?.keep, maxBytes = defaults?.maxBytes } = options;
  const recorder = await recorderOn(fsys, { ...options, keep, maxBytes });
  return { recorder, warning, unserve: await publish?.() };
}

/** Opens the archive, and starts a server that records into it. `release` runs when that stops or fails to start. */
export async function startRecording(
  options: StorageOptions & Reporting,
  start: (recorder: Recorder) => Promise<Listener>,
  release: () => void,
): Promise<StartedProxy & Listener> {
  let storage: Storage | undefined;
  try {
    storage = await openStorage(options);
    const { recorder, unserve, warning } = storage;
    const server = await start(recorder);
    // Deferred, so that the caller can first say where it listens.
    if (warning) setImmediate(() => options.onWarning?.(warning));
    const stop = async (): Promise<void> => {
      // The logs are closed first, so that they give the shutdown as the reason and not the sockets' end.
      const written = recorder.close();
      await server.close();
      release();
      await written;
      await recorder.close();
      await unserve?.();
    };
    return {
      ...started(server.address, stop),
      settle: server.settle,
      flush: () => recorder.flush(),
      get recordingFailed() {
        return recorder.failed;
      },
    };
  } catch (error) {
    release();
    await storage?.recorder.close();
    await storage?.unserve?.();
    throw error;
  }
}
