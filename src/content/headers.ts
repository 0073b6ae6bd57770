/** A header line: its name as it was written, and its value. Both are Latin-1, so no byte is lost. */
export type Header = [name: string, value: string];

/** Trims spaces and tabs only: `trim` would also take the byte 0xA0. */
export function trimmed(text: string, from: number): string {
  let start = from;
  let end = text.length;
  while (text[start] === ' ' || text[start] === '\t') start++;
  while (end > start && (text[end - 1] === ' ' || text[end - 1] === '\t')) end--;
  return text.slice(start, end);
}

export function headerLines(headers: Header[], lineEnd = '\r\n'): string {
  let text = '';
  for (const header of headers) text += `${header[0]}: ${header[1]}${lineEnd}`;
  return text;
}

/** Every value of the header `name`, which must be given in lower case. */
export function headerValues({ headers }: { headers: Header[] }, name: string): string[] {
  const values: string[] = [];
  for (const header of headers) {
    if (header[0].length === name.length && header[0].toLowerCase() === name) values.push(header[1]);
  }
  return values;
}

/** The first value of the header `name`, in any case. */
export function headerValue(head: { headers: Header[] }, name: string): string | undefined {
  const lower = name.toLowerCase();
  return head.headers.find((header) => header[0].length === lower.length && header[0].toLowerCase() === lower)?.[1];
}

/** The items of a comma-separated header, in lower case. */
export function headerTokens(head: { headers: Header[] }, name: string): string[] {
  const values = headerValues(head, name);
  if (values.length === 0) return values;
  const tokens = values.join(',').toLowerCase().split(',');
  return tokens.map((token) => trimmed(token, 0)).filter((token) => token !== '');
}

export const withoutHeaders = (headers: Header[], names: RegExp): Header[] =>
  headers.filter(([name]) => !names.test(name));

/** Gives the header this value, in the place and spelling that it has. */
export function withHeader(headers: Header[], name: string, value: string): Header[] {
  const isNamed = ([other]: Header): boolean => other.toLowerCase() === name.toLowerCase();
  const first = headers.find(isNamed);
  if (!first) return [...headers, [name, value]];
  return headers.flatMap((header): Header[] =>
    header === first ? [[first[0], value]] : isNamed(header) ? [] : [header],
  );
}
