/** Asks the gate of `run` what is to become of a socket. */
import { Socket } from 'node:net';
import type { Question, Settings, Verdict } from '../messages.js';
import { connectNow } from './internals.js';

const asBuffers = (_: string, value: unknown): unknown =>
  ArrayBuffer.isView(value) ? Buffer.from(value.buffer, value.byteOffset, value.byteLength).toJSON() : value;

/** A process may outlive its run. Then nothing is recorded, and under a mock no request gets out. */
function verdictWithoutGate({ isMock }: Settings, isHttp: boolean): Verdict {
  if (!isMock) return { type: 'direct' };
  return isHttp ? { type: 'refuse', reason: 'ebfs: the mock of this run cannot be reached' } : { type: 'watch' };
}

/** Calls `hear` once. The line stays open until `socket` has connected or closed, so that a door knows how long to wait. */
export function ask(
  settings: Settings,
  socket: Socket,
  question: Omit<Question, 'token'>,
  hear: (verdict: Verdict) => void,
): void {
  const line = connectNow(new Socket(), { host: '127.0.0.1', port: settings.gate, noDelay: true });
  const hangUp = (): void => void line.destroy();
  socket.once('connect', hangUp).once('close', hangUp);
  let answer = '';
  line.setEncoding('utf8').on('data', (text) => {
    answer += text;
    if (answer.endsWith('\n')) hear(JSON.parse(answer));
  });
  line.on('error', () => {});
  line.on('close', () => {
    socket.off('connect', hangUp).off('close', hangUp);
    if (!answer.endsWith('\n')) hear(verdictWithoutGate(settings, question.isHttp));
  });
  line.write(`${JSON.stringify({ ...question, token: settings.token }, asBuffers)}\n`);
}
