import type { Connection } from '../../capture/connection.js';
import type { Direction } from '../../capture/format.js';
import type { DecodeOptions } from '../../content/codings.js';
import type { Masker } from '../secrets/masker.js';
import type { SecretValues } from '../secrets/values.js';
import { Copy } from './copy.js';

/** What all the connections of an archive are redacted with. */
export interface Means extends DecodeOptions {
  masker: Masker;
  values: SecretValues;
  keepUndecoded: boolean;
}

/** The redaction of one connection. */
export interface Job extends Omit<Means, 'masker'> {
  connection: Connection;
  /** For what the client has sent, and for what the server has. */
  maskers: Record<Direction, Masker>;
  copy: Copy;
  /** Set if only the values that it masks are of use, and not the copy. */
  isLearning: boolean;
}

export function jobFor(connection: Connection, { masker, ...means }: Means, isLearning = false): Job {
  const copy = new Copy();
  const output = masker.with({ values: means.values, isLearning, onMask: (name) => copy.masked.push(name) });
  return { ...means, connection, copy, isLearning, maskers: { output, input: output.with({ isAnswer: true }) } };
}
