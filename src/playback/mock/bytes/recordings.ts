/** The recordings that are played by their bytes. */
import type { Duplex } from 'node:stream';
import type { Connection } from '../../../capture/connection.js';
import { maskedClientStream } from '../../../inspect/redact/messages.js';
import { type Endpoint, formatEndpoint } from '../../../net/address.js';
import { bridged } from '../../../net/bridge.js';
import { flushed } from '../../../net/streams.js';
import { firstTurn, playScript } from './play.js';

export class ByteRecordings {
  private constructor(
    /** In the order in which they are preferred. */
    private readonly all: Connection[],
    /** Those in which the server speaks first. */
    private readonly greeters: Set<Connection>,
  ) {}

  static async of(all: Connection[]): Promise<ByteRecordings> {
    const greeters = new Set<Connection>();
    for (const script of all) if ((await firstTurn(script))?.kind === 'input') greeters.add(script);
    return new ByteRecordings(all, greeters);
  }

  /** Those for the server that a CONNECT named, or else all, by who speaks first. */
  find(server: Endpoint | undefined, greets: boolean): Connection[] {
    const name = server && formatEndpoint(server);
    return this.all.filter((script) => this.greeters.has(script) === greets && (!name || script.server === name));
  }

  hasAnyFor(server: Endpoint): boolean {
    const name = formatEndpoint(server);
    return this.all.some((script) => script.server === name);
  }

  /** A client of a redacted recording is heard as that would have recorded it, so that any password fits. */
  async play(stream: Duplex, among: Connection[], realtime: boolean): ReturnType<typeof playScript<Connection>> {
    if (!among.some(({ redacted }) => redacted)) return playScript(stream, this.all, among, realtime);
    const masked = bridged(stream, { read: maskedClientStream() });
    return playScript(masked, this.all, among, realtime).finally(() => flushed(masked));
  }
}
