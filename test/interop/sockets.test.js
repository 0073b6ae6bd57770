import { describe } from 'vitest';
import { ROOT } from '../support/cli.js';
import { socketSuite } from '../support/socket-suite.js';

describe.each(['node-20-oldest', 'node-22-oldest', 'node-22', 'node-24'])('%s', (name) => {
  socketSuite(`${ROOT}test/interop/nodes/node_modules/${name}/bin/node`);
});
