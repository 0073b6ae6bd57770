// `npm run bench [-- SECTION…]`: ebfs against its peers, in one run.
import { main } from './harness.js';
import { download, http, pingpong } from './network.js';
import { paths, patterns, startup, walks } from './trees.js';

await main(['Work', 'ebfs', 'Peer', 'Ratio', 'Target'], { paths, walks, patterns, startup, pingpong, download, http });
