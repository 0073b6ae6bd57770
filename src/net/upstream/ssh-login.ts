import ssh2, {
  type AnyAuthMethod,
  type AuthenticationType,
  type BaseAgent,
  type IdentityCallback,
  type ParsedKey,
  type SignCallback,
  type SigningRequestOptions,
} from 'ssh2';
import { option } from '../../fs/option-names.js';
import { noCertificates } from './ssh-keys.js';
import type { Credentials } from './ssh-settings.js';

/** One key of an agent. Given the whole agent, ssh2 would offer key after key, whatever the server asks for next. */
class AgentKey extends ssh2.BaseAgent<ParsedKey> {
  /** Set once the server has taken the key and asked for its signature. */
  accepted = false;

  constructor(
    private readonly agent: BaseAgent,
    readonly key: ParsedKey,
  ) {
    super();
  }

  getIdentities(done: IdentityCallback<ParsedKey>): void {
    done(null, [this.key]);
  }

  sign(key: ParsedKey, data: Buffer, options: SigningRequestOptions | SignCallback, done?: SignCallback): void {
    this.accepted = true;
    this.agent.sign(key, data, options as SigningRequestOptions, done);
  }
}

/** An agent that fails is only one way less to log in. */
function keysOfAgent(path: string): Promise<AgentKey[]> {
  const agent = ssh2.createAgent(path);
  return new Promise((resolve) => {
    agent.getIdentities((_error, keys = []) => {
      resolve((keys as ParsedKey[]).map((key) => new AgentKey(agent, key)));
    });
  });
}

/**
 * Chooses the attempts of one login (RFC 4252). A server counts each failure and hangs up after a few, so only methods
 * that it offers are tried, and each key only once. The order is: the agent's keys, key files, the password.
 */
export class Login {
  #offered: AuthenticationType[] = [];
  #previous: AnyAuthMethod | undefined;
  /** The agent is not asked until the server wants a key. */
  #keyAttempts: AnyAuthMethod[] | undefined;
  readonly #passwordAttempts: AnyAuthMethod[] = [];

  constructor(private readonly credentials: Credentials) {
    const { username, password } = credentials;
    if (!password) return;
    this.#passwordAttempts.push(
      { type: 'password', username, password },
      {
        type: 'keyboard-interactive',
        username,
        prompt: (_name, _text, _lang, asked, reply) => reply(asked.map(() => password)),
      },
    );
  }

  /** The next attempt, or `undefined` if none is left. `offered` is null until the server has listed its methods. */
  async next(offered: AuthenticationType[] | null): Promise<AnyAuthMethod | undefined> {
    this.#offered = offered ?? [];
    // The method `none` asks for the list. A server may want more after a key, and if that was an agent's, ssh2 keeps
    // the new list to itself.
    const needsList = offered === null || this.#agentKeyWasAccepted();
    this.#previous = needsList ? { type: 'none', username: this.credentials.username } : await this.#takeAttempt();
    return this.#previous;
  }

  /** Says why the login may have failed, and what to try. */
  explainRefusal(): string {
    const { username, agent, certificates, unusableKeys } = this.credentials;
    const sentences = [`the SSH login of ${username} was refused`];
    if (this.#offered.length > 0) sentences.push(`The server asks for: ${this.#offered.join(', ')}`);
    sentences.push(`Use ssh-agent, ${option('identity', 'FILE')}, or a password in the URL`);
    if (this.#offered.includes('publickey')) {
      sentences.push(...unusableKeys);
      // ssh2 hides an agent's certificates, so there is no telling whether it has one.
      const unused = agent ? [...certificates, 'any certificate in the agent'] : certificates;
      if (unused.length > 0) sentences.push(`Not tried: ${unused.join(', ')}`, noCertificates());
    }
    return sentences.join('. ');
  }

  #agentKeyWasAccepted(): boolean {
    return this.#previous?.type === 'agent' && (this.#previous.agent as AgentKey).accepted;
  }

  async #takeAttempt(): Promise<AnyAuthMethod | undefined> {
    if (this.#offered.includes('publickey')) {
      this.#keyAttempts ??= await this.#listKeyAttempts();
      if (this.#keyAttempts.length > 0) return this.#keyAttempts.shift();
    }
    const index = this.#passwordAttempts.findIndex(({ type }) => this.#offered.includes(type));
    return index === -1 ? undefined : this.#passwordAttempts.splice(index, 1)[0];
  }

  async #listKeyAttempts(): Promise<AnyAuthMethod[]> {
    const { username, agent, keys } = this.credentials;
    const inAgent = agent ? await keysOfAgent(agent) : [];
    const fileOf = ({ key }: AgentKey) => keys.find((it) => it.getPublicSSH().equals(key.getPublicSSH()));
    // A key that is in both places keeps its turn among the agent's, and is signed with here, which cannot be denied.
    const ordered = new Set([...inAgent.map((it) => fileOf(it) ?? it), ...keys]);
    return [...ordered].map((key) =>
      key instanceof AgentKey ? { type: 'agent', username, agent: key } : { type: 'publickey', username, key },
    );
  }
}
