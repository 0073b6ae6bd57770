import { BytesView } from './bytes.js';
import type { Lines, View, ViewContext } from './view.js';

/** A larger body is not gathered. */
const GATHERED = 4 * 2 ** 20;

/** A view that needs the whole body. One that is too large, comes in bursts or does not fit `format` is shown as bytes. */
export function wholeView(context: ViewContext, format: (body: Buffer) => Lines[] | undefined, most = GATHERED): View {
  const plain = new BytesView(context.full === true, context.contentType, { json: true });
  let held: Buffer[] | undefined = [];
  let size = 0;

  function giveUp(): Lines[] {
    const pieces = held ?? [];
    held = undefined;
    return pieces.flatMap((piece) => plain.add(piece));
  }

  return {
    add(bytes) {
      if (!held) return plain.add(bytes);
      held.push(bytes);
      size += bytes.length;
      return size > most ? giveUp() : [];
    },
    flush(ended = true) {
      const formatted = held && ended && size > 0 ? format(Buffer.concat(held)) : undefined;
      return formatted ?? [...giveUp(), ...plain.flush(ended)];
    },
  };
}

/** All of `bytes`, as JSON, text or hex. */
export function plainLines(bytes: Buffer, { full }: ViewContext, contentType = '', json = true): Lines[] {
  const view = new BytesView(full === true, contentType, { json });
  return [...view.add(bytes), ...view.flush()];
}
