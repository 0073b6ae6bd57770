/** S3's answers are flat and regular, and their keys come escaped as in a URL. So this is all the XML that we need. */

const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

function unescaped(text: string): string {
  return text.replace(/&(?:(amp|lt|gt|quot|apos)|#(x[\da-f]{1,5}|\d{1,6}));/gi, (entity, name, number) =>
    name ? (ENTITIES[name] ?? entity) : String.fromCodePoint(Number(number.replace(/^x/i, '0x'))),
  );
}

/** What is inside each element called `name`, as it stands. */
export function elementsIn(xml: string, name: string): string[] {
  return xml
    .split(`<${name}>`)
    .slice(1)
    .map((part) => part.slice(0, part.indexOf(`</${name}>`)));
}

/** The text of the first element called `name`. */
export function textIn(xml: string, name: string): string | undefined {
  const start = xml.indexOf(`<${name}>`);
  const text = start < 0 ? undefined : xml.slice(start + name.length + 2, xml.indexOf('<', start + 1));
  return text?.includes('&') ? unescaped(text) : text;
}

export const escaped = (text: string): string => text.replace(/[&<>]/g, (char) => `&#${char.charCodeAt(0)};`);
