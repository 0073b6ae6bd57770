import type { Boundary } from '../../net/boundary.js';
import { outliveWriteErrors } from '../../net/node-quirks.js';
import type { Route } from '../../net/target.js';
import type { Carrier } from '../../net/upstream/engine.js';
import { Wire } from '../../net/wire.js';
import type { ResponseHead } from '../../protocols/heads.js';
import { parseStatusLine } from '../../protocols/http1/head.js';
import type { Context, Origin } from './context.js';

/** A stream on which requests for one origin can be sent. */
export interface Link {
  key: string;
  route: Route | undefined;
  wire: Wire<ResponseHead>;
  /** Set if it leads to another proxy, and not to the origin itself. */
  carrier: Carrier | undefined;
  reused: boolean;
}

/** How many idle links one client keeps. */
const MAX_IDLE = 8;

/** The upstream links of one client. They are not shared, since some servers tie a login to the connection. */
export class Links {
  readonly #idle = new Map<string, Link>();
  #borrowed = 0;

  constructor(
    private readonly context: Context,
    private readonly boundary: Boundary,
  ) {}

  #carrierFor(origin: Origin): Carrier | undefined {
    const { carrier, carriesOnlyHttp } = this.context.upstream.for(origin);
    return !origin.tls || carriesOnlyHttp ? carrier : undefined;
  }

  #keyOf(origin: Origin): string {
    return this.#carrierFor(origin) ? 'carrier' : `${origin.tls} ${origin.port} ${origin.host}`;
  }

  /** `origin` with its route, if a link that is still open to it tells that. */
  originFor(origin: Origin): Origin | undefined {
    const link = this.#idle.get(this.#keyOf(origin));
    return link && !link.carrier && !link.wire.ended ? { ...origin, route: link.route } : undefined;
  }

  /** An idle link that is still good, if there is one. */
  reuse(origin: Origin): Link | undefined {
    const link = this.#idle.get(this.#keyOf(origin));
    if (!link) return undefined;
    this.#idle.delete(link.key);
    if (!link.wire.ended && link.wire.parser.unread.length === 0) return link;
    link.wire.stream.destroy();
    return undefined;
  }

  async open(origin: Origin): Promise<Link> {
    const { upstream, secure } = this.context;
    this.#trim(1);
    const carrier = this.#carrierFor(origin);
    let stream = this.boundary.add(await (carrier ? carrier.open() : upstream.connect(origin)));
    if (origin.tls && !carrier) stream = this.boundary.add(await secure(stream, origin, ['http/1.1']));
    const wire = new Wire(outliveWriteErrors(stream), parseStatusLine, false);
    return { key: this.#keyOf(origin), route: origin.route, wire, carrier, reused: false };
  }

  keep(link: Link): void {
    link.reused = true;
    link.wire.onEnd = () => link.wire.stream.destroy();
    this.#idle.set(link.key, link);
    this.#trim(0);
  }

  /** A client is owed one link. It borrows descriptors for further ones, and drops the oldest if there are none. */
  #trim(inUse: number): void {
    const { spare } = this.context;
    spare.descriptors += this.#borrowed;
    this.#borrowed = Math.max(Math.min(this.#idle.size + inUse - 1, MAX_IDLE, spare.descriptors), 0);
    spare.descriptors -= this.#borrowed;
    if (this.#idle.size + inUse <= this.#borrowed + 1) return;
    for (const { key, wire } of [...this.#idle.values()].slice(0, this.#idle.size + inUse - this.#borrowed - 1)) {
      wire.stream.destroy();
      this.#idle.delete(key);
    }
  }

  close(): void {
    for (const { wire } of this.#idle.values()) wire.stream.destroy();
    this.#idle.clear();
    this.#trim(0);
  }
}
