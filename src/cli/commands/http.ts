import { startHttpProxy } from '../../proxy/http/server.js';
import { type Command, withExamples } from '../commander.js';
import { addHttpOptions, type HttpFlags, httpOptions } from '../http-options.js';
import { archiveName, serve } from '../serving.js';

async function run(flags: HttpFlags): Promise<void> {
  const options = httpOptions(flags);
  const purpose = `HTTP proxy${options.intercept ? ' that decrypts HTTPS' : ''}, recording into ${archiveName(flags)}`;
  await serve(startHttpProxy(options), purpose);
}

export function define(command: Command): void {
  command.description('Run an HTTP proxy, and record each client connection. Ctrl-C stops it.').action(run);
  withExamples(
    addHttpOptions(command, '127.0.0.1:1315'),
    'ebfs http                      # then: curl -x 127.0.0.1:1315 http://example.com',
    "ebfs http --intercept '*.example.com'",
    'ebfs http --via socks5://localhost:1080',
  );
}
