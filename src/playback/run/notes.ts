/** Reads what the command's Node processes have noted of their servers and connections. */
import { open } from 'node:fs/promises';
import { processExists } from '../../capture/identity.js';
import type { Note } from './messages.js';

const PIECE = 65_536;

export class Notes {
  /** For each port or path that has ever had a server, the processes that have it now. */
  readonly #servers = new Map<string, Set<number>>();
  readonly #live = new Map<string, number>();
  #offset = 0;
  #reading: Promise<void> = Promise.resolve();

  constructor(readonly path: string) {}

  #take([event, subject, pid]: Note): void {
    if (event === 'listen') this.#servers.set(subject, (this.#servers.get(subject) ?? new Set()).add(pid));
    else if (event === 'close') this.#servers.get(subject)?.delete(pid);
    else this.#live.set(subject, (this.#live.get(subject) ?? 0) + (event === 'live' ? 1 : -1));
  }

  async #read(): Promise<void> {
    const file = await open(this.path);
    try {
      for (let count = PIECE; count === PIECE; ) {
        const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(PIECE), 0, PIECE, this.#offset);
        const end = buffer.subarray(0, bytesRead).lastIndexOf('\n') + 1;
        this.#offset += end;
        count = end > 0 ? bytesRead : 0;
        for (const line of buffer.toString('utf8', 0, end).split('\n')) this.#takeLine(line);
      }
    } finally {
      await file.close();
    }
  }

  #takeLine(line: string): void {
    try {
      if (line) this.#take(JSON.parse(line));
    } catch {
      // A full disk has cut it.
    }
  }

  /** Reads all that has been noted so far. A command may have emptied the temporary directory. */
  catchUp(): Promise<void> {
    this.#reading = this.#reading.then(() => this.#read()).catch(() => {});
    return this.#reading;
  }

  isServing(port: number): boolean {
    return [...(this.#servers.get(String(port)) ?? [])].some(processExists);
  }

  hasServed(port: number): boolean {
    return this.#servers.has(String(port));
  }

  /** The servers of others that were connected to past the recording, each as `HOST:PORT` or `unix:PATH`. */
  get live(): string[] {
    return [...this.#live].filter(([server, count]) => count > 0 && !this.#servers.has(server)).map(([it]) => it);
  }
}
