import type { RequestListener } from 'node:http';
import { codedError } from '../../fs/errors.js';
import { type Endpoint, parseListen } from '../../net/address.js';
import { isFromElsewhere, isPrivate, startWebServer } from '../../net/web.js';
import { fileServer } from '../../serve/file-server.js';
import { sendText } from '../../serve/send.js';
import { type Command, withExamples } from '../commander.js';
import { addDecodeOptions } from '../decoding.js';
import { addPathOptions, forEachPath, type Target, type Where } from '../locations.js';
import { log, warn } from '../output.js';
import { serve } from '../serving.js';

type Flags = Where & { listen?: string; dotFiles?: boolean; sandbox?: boolean; quiet?: boolean };

const DEFAULT_PORT = 8000;

function listenerOf({ fsys }: Target, endpoint: Endpoint, flags: Flags): RequestListener {
  const { dotFiles, sandbox, decode, quiet } = flags;
  const files = fileServer(fsys, { dotFiles, sandbox, onError: ({ message }) => warn(message) });
  return (request, response) => {
    if (!quiet) response.on('close', () => log(`${request.method} ${request.url} ${response.statusCode}`));
    if (decode && isFromElsewhere(request, endpoint)) sendText(response, 403, '403 ask by address, or as localhost');
    else files(request, response);
  };
}

async function run(location: string | undefined, flags: Flags): Promise<void> {
  const endpoint = parseListen(flags.listen, DEFAULT_PORT);
  await forEachPath(location === undefined ? [] : [location], flags, 'always', async (target) => {
    const name = target.show(target.name);
    if (!target.info.isDir()) throw codedError('ENOTDIR', `${name} is a file. Name a directory or an archive`);
    const what = flags.decode ? `the requests in ${name}, secrets included` : name;
    const starting = startWebServer(listenerOf(target, endpoint, flags), endpoint, { onWarning: warn });
    await serve(starting, `serving ${flags.decode ? 'the requests in ' : ''}${name}`, ({ address }) => {
      if (!isPrivate(address)) warn(`${address} is not loopback: whoever reaches it can read ${what}`);
    });
  });
}

export function define(command: Command): void {
  command
    .description('Serve a tree over HTTP, read-only. Ctrl-C stops it.')
    .argument('[location]', 'a directory, an archive or mem:NAME (default: .)')
    .option('-i, --listen <address>', `[ADDR][:PORT] or unix:PATH (default: 127.0.0.1:${DEFAULT_PORT})`)
    .option('--dot-files', 'serve and list the names that begin with a dot')
    .option('--sandbox', 'let no page run a script or load anything, as is always so with --decode')
    .option('--quiet', 'print no line for each request')
    .action(run);
  withExamples(addPathOptions(addDecodeOptions(command)), 'ebfs serve site.zip', 'ebfs serve --decode -i :8080');
}
