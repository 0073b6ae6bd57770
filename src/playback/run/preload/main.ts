/** Runs first in each Node process and worker under `ebfs run`, as CommonJS. It brings the program's HTTP to us. */
import { syncBuiltinESMExports } from 'node:module';
import type { Settings } from '../messages.js';
import { catchSockets } from './catch.js';
import { standInForHosts } from './hosts.js';
import { ignoreProxyVariables } from './internals.js';
import { noteServers } from './notes.js';
import { trustOurAuthority } from './trust.js';

/** A run inside another loads this twice, and the inner one has the say. */
const LOADED = Symbol.for('ebfs.run.preload');

if (process.env.EBFS_RUN_GATE && !(LOADED in process)) {
  Object.defineProperty(process, LOADED, { value: true });
  const settings: Settings = JSON.parse(process.env.EBFS_RUN_GATE);
  if (process.env.https_proxy === process.env.EBFS_RUN_PROXY) ignoreProxyVariables();
  if (settings.isMock) standInForHosts(settings);
  trustOurAuthority(settings);
  noteServers(settings);
  catchSockets(settings);
  syncBuiltinESMExports();
}
