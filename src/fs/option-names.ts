/** How a message names an option. Messages also reach logs, error pages and archives, so it is settled where they are made. */

/** The library's options that messages advise. */
export type OptionName =
  | 'archive'
  | 'auth'
  | 'caCert'
  | 'caKey'
  | 'full'
  | 'identity'
  | 'insecure'
  | 'intercept'
  | 'listen'
  | 'mock'
  | 'notSecrets'
  | 'passthrough'
  | 'token'
  | 'upstreamCA'
  | 'via';

let spellings: Record<OptionName, string> | undefined;

/** For a program whose users give the options under other names. It holds for the whole process. */
export function spellOptionsAs(names: Record<OptionName, string>): void {
  spellings = names;
}

/** The words for an option, perhaps with a value. Call it when the message is made, and not as a module loads. */
export function option(name: OptionName, value?: string): string {
  const spelled = spellings?.[name] ?? `\`${name}\``;
  return value === undefined ? spelled : `${spelled} ${spellings ? '' : 'set to '}${value}`;
}
