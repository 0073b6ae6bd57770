/** A job's bytes as the thread sees them: each call blocks until the reader has answered. */
import { receiveMessageOnPort } from 'node:worker_threads';
import { asBuffer } from '../../fs/runtime/bytes.js';
import type { Job, Report } from './job.js';

const OUTPUT_SIZE = 256 * 1024;
const EMPTY: Buffer = Buffer.alloc(0);

export class Channel {
  /** Set once a decompressor has asked for more than there is. */
  ranDry = false;
  #input = EMPTY;
  #read = 0;
  #hasEnded = false;
  readonly #output = Buffer.allocUnsafeSlow(OUTPUT_SIZE);
  #written = 0;

  constructor(private readonly job: Job) {}

  /** The unread bytes, of which there are at least `least` unless the input ends first. */
  peek(least = 1): Buffer {
    while (this.#input.length - this.#read < least && !this.#hasEnded) {
      const more = asBuffer(this.#ask({ type: 'input' }));
      this.#hasEnded = more.length === 0;
      this.#input = Buffer.concat([this.#input.subarray(this.#read), more]);
      this.#read = 0;
    }
    return this.#input.subarray(this.#read);
  }

  /** Takes bytes that `peek` has shown. */
  take(length: number): Buffer {
    this.#read += length;
    return this.#input.subarray(this.#read - length, this.#read);
  }

  /** Takes at least one byte and at most `length`, and throws at the end. */
  need(length: number): Buffer {
    const available = this.peek(length).length;
    this.ranDry = available === 0;
    if (this.ranDry) throw new Error('unexpected end of file');
    return this.take(Math.min(length, available));
  }

  readByte(): number {
    return (this.#read < this.#input.length ? this.#input[this.#read++] : this.need(1)[0]) as number;
  }

  read(buffer: Uint8Array, offset: number, length: number): number {
    return this.need(length).copy(buffer, offset);
  }

  writeByte(byte: number): void {
    this.#output[this.#written++] = byte;
    if (this.#written === OUTPUT_SIZE) this.flush();
  }

  write(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length; ) {
      const count = asBuffer(bytes).copy(this.#output, this.#written, at);
      at += count;
      this.#written += count;
      if (this.#written === OUTPUT_SIZE) this.flush();
    }
  }

  flush(): void {
    if (this.#written > 0) this.#ask({ type: 'output', data: new Uint8Array(this.#output.subarray(0, this.#written)) });
    this.#written = 0;
  }

  #ask(report: Report): Uint8Array {
    const { port, signal } = this.job;
    Atomics.store(signal, 0, 0);
    port.postMessage(report, report.type === 'output' ? [report.data.buffer as ArrayBuffer] : []);
    while (Atomics.load(signal, 0) === 0) Atomics.wait(signal, 0, 0);
    return receiveMessageOnPort(port)?.message;
  }
}
