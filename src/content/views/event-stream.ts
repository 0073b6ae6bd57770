/** Server-sent events, as the HTML standard defines them. */
import { LineCutter } from './lines.js';
import { type Item, MAX_ITEM, type Splitter } from './view.js';

const DATA = /^(?:\xef\xbb\xbf)?data(?:$|: ?)/;

/** An event carries its `data` lines, and is shown with all its fields. */
function eventOf(lines: string[], note?: string): Item {
  const data = lines.filter((line) => DATA.test(line)).map((line) => line.replace(DATA, ''));
  const shown = Buffer.from(`${lines.join('\n')}\n\n`, 'latin1');
  return { data: Buffer.from(data.join('\n'), 'latin1'), shown, isControl: data.length === 0, note };
}

export function eventSplitter(): Splitter {
  const cutter = new LineCutter();
  const lines: string[] = [];
  let size = 0;
  return {
    *push(bytes) {
      for (const line of cutter.push(bytes)) {
        if (line.length > 0) lines.push(line.toString('latin1'));
        // A line costs more than its bytes.
        size += line.length + 32;
        if (line.length > 0 && size <= MAX_ITEM) continue;
        size = 0;
        if (lines.length > 0)
          yield eventOf(
            lines.splice(0),
            line.length > 0 ? 'the event is too long, and goes on in the next' : undefined,
          );
      }
    },
    end() {
      const rest = [...lines.splice(0), cutter.rest().toString('latin1')].filter(Boolean);
      return rest.length > 0 ? [eventOf(rest, 'the event is cut off')] : [];
    },
  };
}
