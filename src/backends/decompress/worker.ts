/** The entry of a decompressing thread. It takes one job at a time. */
import { parentPort } from 'node:worker_threads';
import { codeOf, messageOf } from '../../fs/errors.js';
import { Channel } from './channel.js';
import type { Job, Report } from './job.js';
import { METHODS } from './methods.js';

function codeFor(error: unknown, { ranDry }: Channel): string {
  if (codeOf(error) === 'ENOTSUP') return 'ENOTSUP';
  return ranDry ? 'Z_BUF_ERROR' : 'Z_DATA_ERROR';
}

parentPort?.on('message', async (job: Job) => {
  const channel = new Channel(job);
  const outcome = await METHODS[job.method](channel, job.size).then(
    (): Report => ({ type: 'done' }),
    (error): Report => ({ type: 'error', code: codeFor(error, channel), message: messageOf(error) }),
  );
  channel.flush();
  job.port.postMessage(outcome);
});
