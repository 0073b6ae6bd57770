import { codedError } from '../fs/errors.js';
import { counted } from '../fs/format.js';
import type { Changes } from '../playback/fixture/additions.js';
import type { PlaybackOptions } from '../playback/mock/server.js';
import { type Command, Option } from './commander.js';
import { notSecretOption, secretOption } from './decoding.js';
import { warn } from './output.js';
import { texts } from './values.js';

export interface PlaybackFlags
  extends Pick<PlaybackOptions, 'realtime' | 'recordMissing' | 'recordAll' | 'redact' | 'passthrough'> {
  ignoreParam?: string[];
  ignoreField?: string[];
  ignoreHeader?: string[];
  secret?: string[];
  notSecret?: string[];
}

/** The flags that matter only where requests reach the network. */
export const NETWORK_FLAGS = ['via', 'identity', 'knownHosts', 'connectTimeout', 'upstreamCa', 'insecure'];

export const isRecording = (flags: PlaybackFlags): boolean => !!(flags.recordMissing || flags.recordAll);

export const ignoreFieldOption = (): Option =>
  new Option(
    '--ignore-field <name>',
    'leave this field of JSON, XML or a form out of the comparison: id, or meta.id',
  ).argParser(texts);

export function addPlaybackOptions(command: Command): Command {
  return command
    .option('--ignore-param <name>', 'leave this parameter of the query out of the comparison', texts)
    .addOption(ignoreFieldOption())
    .option('--ignore-header <name>', 'let this header not decide between recordings', texts)
    .option('--passthrough <host>', 'let hosts that fit through, unrecorded: api.test, *.test or localhost:8000', texts)
    .option('--realtime', 'answer at the recorded pace')
    .option('--record-missing', 'fetch what has no recording, and add it to the archive in the end')
    .option('--record-all', 'fetch everything, and replace the archive in the end, unless something fails')
    .option('--redact', 'with either of these: mask what is added, as is always done in a redacted archive')
    .addOption(secretOption())
    .addOption(notSecretOption());
}

export function playbackOptions(flags: PlaybackFlags): PlaybackOptions {
  const { ignoreParam, ignoreField, ignoreHeader, secret, notSecret } = flags;
  if ((flags.redact || secret || notSecret) && !isRecording(flags)) {
    throw codedError(
      'EINVAL',
      '--redact, --secret and --not-secret are for what --record-missing or --record-all adds. To mask captures, use ebfs cp --redact',
    );
  }
  return {
    ignoreParams: ignoreParam,
    ignoreFields: ignoreField,
    ignoreHeaders: ignoreHeader,
    secrets: secret,
    notSecrets: notSecret,
    redact: flags.redact || secret !== undefined || notSecret !== undefined,
  };
}

/** Says which of the flags `names` were given, though they do nothing here. A script may pass the same to every run. */
export function noteUnused(flags: object, names: string[], reason: string): void {
  const given = names.filter((name) => Reflect.get(flags, name) !== undefined);
  const spelled = given.map((name) => `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`);
  if (given.length > 0) warn(`${spelled.join(' and ')} ${given.length === 1 ? 'does' : 'do'} nothing ${reason}`);
}

/** What `--record-all` has done to `fixture`. `hasFailed` tells whether the command has. */
export function describeReplacement(
  { added, removed, misses }: Changes & { misses: readonly string[] },
  fixture: string,
  hasFailed = false,
): string {
  if (removed > 0) return `replaced the ${counted(removed, 'connection')} of ${fixture} by ${added}`;
  if (added > 0) return `recorded ${counted(added, 'connection')} into ${fixture}`;
  const unfetched = misses.length > 0 && `${counted(misses.length, 'request')} could not be fetched`;
  return `${fixture} stays as it was, since ${unfetched || (hasFailed ? 'the command failed' : 'nothing was recorded')}`;
}

export async function reportMasks({ masked }: Changes): Promise<void> {
  if (masked) warn((await import('../inspect/redact/tally.js')).describeSummary(masked));
}
