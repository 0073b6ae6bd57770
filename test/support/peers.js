import { once } from 'node:events';
import net from 'node:net';
import { launch, output } from './cli.js';
import { eventually } from './net.js';

/** Starts a server program, and waits until it accepts connections on `port` of loopback. */
export async function daemon(port, command, args, options) {
  const running = launch(command, args, options);
  await eventually(async () => {
    const probe = net.connect(port, '127.0.0.1');
    await once(probe, 'connect').catch(() =>
      Promise.reject(new Error(`${command} does not listen: ${running.stderr}`)),
    );
    probe.destroy();
  });
  return running;
}

export const curl = (...args) => output('curl', ['-q', '-sS', '--max-time', '60', ...args]);
