import { startHttpProxy } from '../../proxy/http/server.js';
import { type Command, withExamples } from '../commander.js';
import { addHttpOptions, type HttpFlags, httpOptions } from '../http-options.js';
import { archiveName } from '../serving.js';
import { addViewOptions, serveInView, type ViewFlags } from '../viewing.js';

async function run(flags: HttpFlags & ViewFlags): Promise<void> {
  const options = httpOptions(flags);
  const purpose = `HTTP proxy${options.intercept ? ' that decrypts HTTPS' : ''}, recording into ${archiveName(flags)}`;
  await serveInView(() => startHttpProxy(options), purpose, flags);
}

export function define(command: Command): void {
  command.description('Run an HTTP proxy, and record each client connection. Ctrl-C stops it.').action(run);
  withExamples(
    addViewOptions(addHttpOptions(command, '127.0.0.1:1315')),
    'ebfs http                      # then: curl -x 127.0.0.1:1315 http://example.com',
    "ebfs http --intercept '*.example.com'",
    'ebfs http --via socks5://localhost:1080',
  );
}
