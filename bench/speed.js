// `npm run bench [-- SECTION…]`: ebfs against its peers, in one run.
import { buckets } from './buckets.js';
import { copy, gitignore, grep, pack, unpack } from './files.js';
import { main } from './harness.js';
import { compressions, pcaps } from './imports.js';
import { lag } from './lag.js';
import { download, http, pingpong } from './network.js';
import { intercept, recordings, sockets } from './playback.js';
import { serve } from './serving.js';
import { follow, mock, reading } from './traffic.js';
import { paths, patterns, startup, walks } from './trees.js';

await main(['Work', 'ebfs', 'Peer', 'Ratio', 'Target'], {
  ...{ paths, walks, patterns, startup },
  ...{ grep, gitignore, pack, unpack, copy, lag },
  ...{ reading, pcaps, compressions, mock, follow },
  ...{ pingpong, download, http, intercept, recordings, sockets, serve, buckets },
});
