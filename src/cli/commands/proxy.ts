import { type ProxyOptions, startProxy } from '../../proxy/tcp.js';
import { type Command, withExamples } from '../commander.js';
import {
  addRecordingOptions,
  addUpstreamOptions,
  archiveName,
  libraryOptions,
  positiveSize,
  type ServerFlags,
} from '../serving.js';
import { addViewOptions, serveInView, type ViewFlags } from '../viewing.js';

async function run(flags: ProxyOptions & ServerFlags & ViewFlags): Promise<void> {
  const purpose = `to ${flags.destination}, recording into ${archiveName(flags)}`;
  await serveInView(() => startProxy(libraryOptions(flags)), purpose, flags);
}

export function define(command: Command): void {
  command
    .description('Forward each TCP connection to one destination, and record it. Ctrl-C stops it.')
    .requiredOption('-d, --destination <dest>', 'HOST:PORT, tls://HOST:PORT or unix:PATH, byte for byte; or a base URL')
    .option('-i, --listen <address>', "[ADDR][:PORT] or unix:PATH (default: loopback, and the destination's port)")
    .option('-k, --block-size <bytes>', 'make no write to a peer larger than this (default: 64k)', positiveSize)
    .action(run);
  withExamples(
    addViewOptions(addUpstreamOptions(addRecordingOptions(command))),
    'ebfs proxy -d 127.0.0.1:8000 -i :8080',
    'ebfs proxy -d https://api.example.com -i :8080   # HTTP: sets Host for you',
    'ebfs proxy -d tls://cache.example.com:6380 -i :6379 -a mem:',
    'ebfs proxy -d db.internal:5432 -i :5433 --via ssh://me@bastion -s 100',
  );
}
