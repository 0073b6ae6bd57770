/** Every command, by task. Only the one that runs is loaded. */
import type { Row } from './definition.js';

const task = (title: string, rows: [name: string, summary: string, load: Row['load']][]): Row[] =>
  rows.map(([name, summary, load]) => ({ name, task: title, summary, load }));

/** The task of the commands that are about ebfs itself. */
export const OWN_TASK = 'Get started';

export const COMMANDS: readonly Row[] = [
  ...task('Look at files, archives and buckets', [
    ['ls', 'list a directory', () => import('./commands/ls.js')],
    ['tree', 'draw a tree', () => import('./commands/tree.js')],
    ['walk', 'list every path below a directory or archive', () => import('./commands/walk.js')],
    ['glob', 'list the paths that fit shell patterns', () => import('./commands/glob.js')],
    ['du', 'count files and bytes', () => import('./commands/du.js')],
    ['cat', 'print files', () => import('./commands/cat.js')],
    ['grep', 'search files, or decoded traffic', () => import('./commands/grep.js')],
  ]),
  ...task('Copy and publish them', [
    ['cp', 'copy, pack or unpack trees', () => import('./commands/cp.js')],
    ['embed', 'write a module that exports a tree as a file system', () => import('./commands/embed.js')],
    ['serve', 'serve a tree over HTTP', () => import('./commands/serve.js')],
  ]),
  ...task('Record traffic', [
    ['run', "record a command's HTTP and HTTPS, or answer them from a recording", () => import('./commands/run.js')],
    ['proxy', 'forward and record TCP', () => import('./commands/proxy.js')],
    ['http', 'run a recording HTTP proxy', () => import('./commands/http.js')],
    ['relay', 'run the far end of the relay engine', () => import('./commands/relay.js')],
    ['ca', "print the path of the local authority's certificate", () => import('./commands/ca.js')],
    ['prune', 'remove old connections', () => import('./commands/prune.js')],
  ]),
  ...task('Read recordings', [
    ['requests', 'list the requests, one a row', () => import('./commands/requests.js')],
    ['show', 'print connections or requests in readable form', () => import('./commands/show.js')],
    ['view', 'show an archive in the browser', () => import('./commands/view.js')],
    ['query', 'list connections and segments, or print their bytes', () => import('./commands/query.js')],
    ['export', 'write captures as HAR or pcapng', () => import('./commands/export.js')],
  ]),
  ...task('Play recordings back', [
    ['mock', "play the server's part from an archive", () => import('./commands/mock.js')],
    ['replay', "play a client's part again and compare the answers", () => import('./commands/replay.js')],
  ]),
  ...task(OWN_TASK, [
    ['demo', 'record a few sample requests and look at them', () => import('./commands/demo.js')],
    ['completion', 'print the completion script for bash, zsh or fish', () => import('./commands/completion.js')],
  ]),
];
