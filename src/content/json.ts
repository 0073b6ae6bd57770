/** JSON's syntax, byte by byte (RFC 8259). */
const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const COMMA = 0x2c;
const COLON = 0x3a;
const SPACE = 0x20;
const LF = 0x0a;
const opens = (byte: number): boolean => byte === 0x5b || byte === 0x7b;
const closes = (byte: number): boolean => byte === 0x5d || byte === 0x7d;

/** Deeper levels are indented no further. */
const MAX_INDENT = 40;
/** The most that one byte can add to the output. */
const MAX_STEP = 2 * MAX_INDENT + 2;

/** Tells whether `text` is an object or an array. */
export function isJson(text: string): boolean {
  if (!/^\s*[[{]/.test(text)) return false;
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** Indents an object or array in UTF-8 without reading its values, so that numbers and repeated keys stay as they were sent. */
export function indentJson(json: Buffer): Buffer | undefined {
  if (!isJson(json.toString())) return undefined;
  let out = Buffer.allocUnsafe(2 * json.length + MAX_STEP);
  let size = 0;
  let depth = 0;
  let inString = false;
  let previous = 0;
  for (let at = 0; at < json.length; at++) {
    const byte = json[at] as number;
    if (size + MAX_STEP > out.length) out = Buffer.concat([out], 2 * out.length);
    if (inString) {
      out[size++] = byte;
      if (byte === BACKSLASH) out[size++] = json[++at] as number;
      else if (byte === QUOTE) inString = false;
      continue;
    }
    if (byte <= SPACE) continue;
    if (closes(byte)) depth--;
    if (previous === COMMA || opens(previous) !== closes(byte)) {
      out[size++] = LF;
      for (let left = 2 * Math.min(depth, MAX_INDENT); left > 0; left--) out[size++] = SPACE;
    }
    out[size++] = byte;
    if (byte === COLON) out[size++] = SPACE;
    if (opens(byte)) depth++;
    inString = byte === QUOTE;
    previous = byte;
  }
  return out.subarray(0, size);
}

/** Text that is a number as JSON spells it. */
export const JSON_NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[+-]?\d+)?$/i;
