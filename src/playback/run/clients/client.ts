/** What a kind of client is told, so that it uses the proxy of a run and trusts its authority. */
export interface Setting {
  inherited: NodeJS.ProcessEnv;
  /** The proxy's URL, with any credentials. */
  proxy: string;
  /** All the authorities to trust, each in PEM form, and a file of them. */
  authorities: string[];
  bundle: string;
  /** Writes a file that lasts as long as the run, and gives its path. */
  write(name: string, data: string | Buffer): Promise<string>;
}

/** Gives the variables to add to the command's environment. */
export type ClientSetup = (setting: Setting) => Promise<NodeJS.ProcessEnv>;
