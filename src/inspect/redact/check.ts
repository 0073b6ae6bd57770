/** The last step of a redaction: a search of its own output for every value that has been masked. */

import { codedError } from '../../fs/errors.js';
import { option } from '../../fs/option-names.js';
import type { FileNode } from '../decoded/nodes.js';
import type { Job } from './job.js';

/** Throws if one stands in `files`: as it is, under escapes or base64, or in a body that is compressed. */
export async function checkCopy({ values, copy, connection }: Job, files: Map<string, FileNode>): Promise<void> {
  if (values.isEmpty) return;
  const readers = Array.from(files.values(), ({ read }) => read);
  for (const read of [...readers, ...copy.decoded]) {
    const name = await values.firstIn(read());
    if (name === undefined) continue;
    const fact = `a value that is masked as ${name} would still stand in the copy of connection ${connection.uid}`;
    throw codedError(
      'ERR_SECRET_LEFT',
      `${fact}. Leave that connection out, or if the value is no secret, use ${option('notSecrets')}`,
    );
  }
}
