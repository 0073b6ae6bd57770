import { codedError } from '../fs/errors.js';
import type { RedactedFS } from '../inspect/redact/fs.js';
import { type Command, Option } from './commander.js';
import { texts } from './values.js';

/** The options that say how to decode traffic. */
export interface Decoding {
  decode?: boolean;
  proto?: string[];
  redact?: boolean;
  secret?: string[];
  notSecret?: string[];
  keepUndecoded?: boolean;
  /** Hears of each masked view that is opened. */
  onRedacted?(view: RedactedFS): void;
}

export const protoOption = (): Option =>
  new Option('--proto <file>', 'name the fields of protobuf by this .proto file or descriptor set').argParser(texts);

/** Fails at a schema that cannot be read or would not be used, before there is any output. */
export async function checkProto(flags: Decoding): Promise<void> {
  if (!flags.proto) return;
  if (!flags.decode) throw codedError('EINVAL', '--proto is for decoded traffic. Add --decode');
  await (await import('../inspect/schema.js')).schemaOf(flags);
}

/** Adds the options of a file command that can work on decoded traffic. */
export function addDecodeOptions(command: Command): Command {
  return command
    .option('--decode', 'work on the requests of an archive, as conn-N/req-N/response.body.json and so on')
    .addOption(protoOption())
    .hook('preAction', (self) => checkProto(self.opts()));
}

export const secretOption = (): Option =>
  new Option('--secret <name>', 'with --redact: mask what has this name or path too: pin, or card.number').argParser(
    texts,
  );

export const notSecretOption = (): Option =>
  new Option('--not-secret <name>', 'with --redact: leave what has this name or path as it is: license.key').argParser(
    texts,
  );
