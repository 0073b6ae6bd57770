/** The directory of the messages of one exchange. */
import type { TreeNode } from '../../backends/archive/tree.js';
import type { Connection } from '../../capture/connection.js';
import { isJson } from '../../content/json.js';
import { charsetOf } from '../../content/text.js';
import type { Item } from '../../content/views/view.js';
import { type MessageOptions, streamMessages } from '../exchanges/messages.js';
import type { Pair } from '../exchanges/pairing.js';
import { lazyDir, padded, streamedFile } from './nodes.js';

/** About so many bytes of messages are kept. For one that is not among them, the stream is read again. */
const WINDOW = 16 * 2 ** 20;

function endingOf({ data, contentType }: Item): string {
  if (contentType === 'application/octet-stream' || !charsetOf(data, '', true)) return 'bin';
  return isJson(data.toString()) ? 'json' : 'txt';
}

/** A run of messages, from the one with the number `first` on. */
class Window {
  readonly #messages: Buffer[] = [];
  #size = 0;

  constructor(readonly first: number) {}

  get isFull(): boolean {
    return this.#size >= WINDOW;
  }

  add(data: Buffer): void {
    this.#messages.push(Buffer.from(data));
    this.#size += data.length + 100;
  }

  get(number: number): Buffer | undefined {
    return this.#messages[number - this.first];
  }
}

export function messagesDir(connection: Connection, pair: Pair, path: string, options: MessageOptions): TreeNode {
  const onGap = (note: string): void => options.onGap?.(`${path}: ${note}`);
  let window = new Window(0);
  let turn: Promise<unknown> = Promise.resolve();

  async function load(number: number): Promise<Buffer> {
    if (!window.get(number)) {
      window = new Window(number);
      let seen = 0;
      for await (const { message } of streamMessages(connection, pair, { ...options, onGap })) {
        if (seen++ >= number) window.add(message.data);
        if (window.isFull) break;
      }
    }
    const data = window.get(number);
    if (!data) throw new Error(`${connection.path} changed while it was being read`);
    return data;
  }

  async function* read(number: number): AsyncGenerator<Buffer> {
    const loading = turn.then(() => load(number));
    turn = loading.catch(() => {});
    yield await loading;
  }

  return lazyDir(pair.request.time, async () => {
    const nodes = new Map<string, TreeNode>();
    for await (const { direction, time, message } of streamMessages(connection, pair, { ...options, onGap })) {
      const number = nodes.size;
      const name = `${padded(number)}.${direction}.${endingOf(message)}`;
      if (message.note) options.onGap?.(`${path}/${name}: ${message.note}`);
      if (!window.isFull) window.add(message.data);
      nodes.set(
        name,
        streamedFile(time, message.data.length, () => read(number)),
      );
    }
    return nodes;
  });
}
