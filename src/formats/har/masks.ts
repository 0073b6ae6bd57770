import type { Connection } from '../../capture/connection.js';
import type { DecodeOptions } from '../../content/codings.js';
import { learnFrom } from '../../inspect/redact/learn.js';
import { usualMasker } from '../../inspect/secrets/masker.js';
import { SecretValues } from '../../inspect/secrets/values.js';
import type { Masks } from './entry.js';

const same = <T>(value: T): T => value;
const NO_MASK = { url: same, header: same, body: same };

export const NO_MASKS: Masks = { output: NO_MASK, input: NO_MASK };

/** Reads all of `connections`, so that a value which is masked in one entry is masked in all. */
export async function masksFor(connections: Connection[], { maxDecoded }: DecodeOptions): Promise<Masks> {
  const values = new SecretValues();
  await learnFrom(connections, { masker: usualMasker, values, keepUndecoded: false, maxDecoded });
  const output = usualMasker.with({ values });
  return { output, input: output.with({ isAnswer: true }) };
}
