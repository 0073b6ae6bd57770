import { hexLines } from '../../content/text.js';
import { readChunks } from '../../fs/read-stream.js';
import { type Command, withExamples } from '../commander.js';
import { addDecodeOptions } from '../decoding.js';
import { addPathOptions, forEachPath, type Where } from '../locations.js';
import { print, printBytes } from '../output.js';

async function printHex(chunks: AsyncIterable<Buffer>): Promise<void> {
  let [held, offset]: [Buffer, number] = [Buffer.alloc(0), 0];
  for await (const chunk of chunks) {
    held = Buffer.concat([held, chunk]);
    const rows = held.subarray(0, held.length - (held.length % 16));
    for (const line of hexLines(rows, offset)) await print(`${line}\n`);
    [held, offset] = [held.subarray(rows.length), offset + rows.length];
  }
  for (const line of hexLines(held, offset)) await print(`${line}\n`);
}

export function define(command: Command): void {
  command
    .description('Print files. On a terminal, control characters are escaped.')
    .argument('<path...>', 'a file, which may lie inside an archive or mem:NAME, or - for the standard input')
    .option('--hex', 'print a hex dump')
    .action((paths: string[], flags: Where & { hex?: boolean }) =>
      forEachPath(paths, { ...flags, streams: true }, 'never', ({ fsys, name }) =>
        (flags.hex ? printHex : printBytes)(readChunks(fsys, name)),
      ),
    );
  withExamples(
    addPathOptions(addDecodeOptions(command)),
    'ebfs cat bug.zip/conn-000000/seg-000000.output',
    'ebfs cat --decode conn-000004/req-000002/response.body.json',
    'ebfs cat --hex conn-000003/seg-000001.input',
  );
}
