/** `text/html`, from `Text/HTML; charset=utf-8`. */
export function essenceOf(contentType = ''): string {
  const end = contentType.indexOf(';');
  return (end < 0 ? contentType : contentType.slice(0, end)).trim().toLowerCase();
}

/** The value of a parameter of a media type. `name` must be plain letters. */
export function parameterOf(contentType: string | undefined, name: string): string | undefined {
  const [, quoted, bare] =
    new RegExp(`;\\s*${name}\\s*=\\s*(?:"([^"]*)"|([^;\\s]+))`, 'i').exec(contentType ?? '') ?? [];
  return quoted ?? bare;
}

/** The first that fits counts. */
const ENDINGS: [RegExp, ending: string][] = [
  [/[/.-](?:ndjson|jsonl|json-?lines)$/, 'jsonl'],
  [/^application\/grpc/, 'bin'],
  [/[/+]json$|^application\/x-amz-json/, 'json'],
  [/^text\/html$|\/xhtml\+xml$/, 'html'],
  [/^image\/svg\+xml$/, 'svg'],
  [/[/+]xml$/, 'xml'],
  [/[/-](?:java|ecma)script$/, 'js'],
  [/[/+-]yaml$/, 'yaml'],
  [/^text\/markdown$/, 'md'],
  [/^image\/jpe?g$/, 'jpg'],
  [/^image\/(?:x-icon|vnd\.microsoft\.icon)$/, 'ico'],
  [/^audio\/mpeg$/, 'mp3'],
  [/^application\/(?:x-)?gzip$/, 'gz'],
  [/^application\/x-tar$/, 'tar'],
];
/** The subtypes that are their own ending. */
const OWN_ENDINGS = 'css csv png gif webp avif bmp tiff pdf zip wasm mp4 webm ogg wav woff woff2 ttf otf'.split(' ');

/** The ending for a file of this media type. It is always one of ours, and never text from the traffic. */
export function endingOf(contentType: string | undefined): string {
  const essence = essenceOf(contentType);
  const subtype = essence.slice(essence.indexOf('/') + 1);
  const ending = ENDINGS.find(([pattern]) => pattern.test(essence))?.[1] ?? OWN_ENDINGS.find((it) => it === subtype);
  return ending ?? (essence.startsWith('text/') || subtype === 'x-www-form-urlencoded' ? 'txt' : 'bin');
}
