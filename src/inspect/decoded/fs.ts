import { treeFS } from '../../backends/archive/tree.js';
import { type Archive, asArchive } from '../../capture/archive.js';
import type { Connection } from '../../capture/connection.js';
import type { DecodeOptions } from '../../content/codings.js';
import type { FS, ReadableFS } from '../../fs/types.js';
import type { MessageOptions } from '../exchanges/messages.js';
import type { Pair } from '../exchanges/pairing.js';
import { type ProtoOptions, schemaOf } from '../schema.js';
import { ConnectionDirs } from './connections.js';
import { exchangeDir } from './exchange.js';

/** Options of `decodedFS`. */
export interface DecodedOptions extends DecodeOptions, ProtoOptions {
  /** Hears, once for each, of a file that is not all that was meant: one that was cut off, has broken compression or passes a limit. */
  onGap?: (note: string) => void;
}

const MAX_NOTES = 10_000;

/**
 * The requests of an archive as a read-only file system that stores nothing: `conn-000004/req-000002/response.body.json`.
 * A file of a growing connection is as it was when it was opened. Reading fails if a `proto` file is no schema.
 *
 * @example
 * const images = await glob(decodedFS(dirFS('captures')), 'conn-000004/req-00000?/response.body.png');
 */
export function decodedFS(archive: Archive | FS, options: DecodedOptions = {}): ReadableFS {
  const noted = new Set<string>();
  function onGap(note: string): void {
    if (noted.has(note)) return;
    if (noted.size < MAX_NOTES) noted.add(note);
    options.onGap?.(note);
  }
  const settings = async () => ({ maxDecoded: options.maxDecoded, onGap, schema: await schemaOf(options) });
  return treeFS(new ConnectionDirs(asArchive(archive), settings).root(), [false]);
}

/** The directory of `decodedFS` for one exchange that is at hand. A note to `onGap` begins with `./NAME`. */
export const exchangeFS = (connection: Connection, pair: Pair, options: MessageOptions): ReadableFS =>
  treeFS(exchangeDir({ connection, pair, path: '.', options }), [false]);
