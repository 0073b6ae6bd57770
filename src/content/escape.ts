/** Control characters, characters that reorder or break a line, and the stand-ins for stray bytes. */
const UNSAFE = /[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\udc80-\udcff]/gu;
const NOT_PLAIN = /[^ -~]/;
const NOT_PLAIN_LINES = /[^\n -~]/;
const NAMED: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Makes `text` harmless on a terminal. The characters in `keep` stay as they are. */
export function escapeControls(text: string, keep = ''): string {
  if (!(keep.includes('\n') ? NOT_PLAIN_LINES : NOT_PLAIN).test(text)) return text;
  return text.replace(UNSAFE, (char) => {
    if (keep.includes(char)) return char;
    const code = char.charCodeAt(0);
    if (code > 0xff && code < 0xdc80) return `\\u${code.toString(16)}`;
    return NAMED[char] ?? `\\x${(code & 0xff).toString(16).padStart(2, '0')}`;
  });
}
