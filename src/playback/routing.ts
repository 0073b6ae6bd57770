/** Which servers are not recorded or played as the others are. */

import { codedError } from '../fs/errors.js';
import { option } from '../fs/option-names.js';
import { formatEndpoint } from '../net/address.js';
import type { Route, Target } from '../net/target.js';
import { coverageOf } from '../proxy/http/coverage.js';

/** What `run` knows of the ports of this machine. */
export interface Ports {
  routeOf(target: Target): Promise<Exclude<Route, 'pass'>>;
  /** Tells whether the command has had a server on `port` at any time so far. */
  wasOwn(port: number): Promise<boolean>;
}

const MAX_PASSED = 1000;

export class Routing {
  /** The `HOST:PORT` of each server that `passthrough` has let a client through to. */
  readonly passed = new Set<string>();
  readonly #isPassed: (target: Target) => boolean;

  constructor(
    passthrough: readonly string[] = [],
    readonly ports?: Ports,
  ) {
    if (!Array.isArray(passthrough)) throw codedError('EINVAL', 'passthrough takes a list of hosts');
    if (passthrough.some((pattern) => pattern === '' || pattern.includes('/'))) {
      throw codedError(
        'EINVAL',
        `${option('passthrough')} takes a host and no URL, such as api.test, '*.test' or localhost:8000`,
      );
    }
    this.#isPassed = passthrough.length > 0 ? coverageOf(passthrough).covers : () => false;
  }

  readonly routeOf = async (target: Target): Promise<Route> => {
    if (!this.#isPassed(target)) return (await this.ports?.routeOf(target)) ?? 'usual';
    if (this.passed.size < MAX_PASSED) this.passed.add(formatEndpoint(target));
    return 'pass';
  };
}
