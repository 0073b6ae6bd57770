/** One page of a file, in a form that suits it. However large the file is, a page is small. */
import { escapeControls } from '../content/escape.js';
import { isJson } from '../content/json.js';
import { essenceOf } from '../content/media-type.js';
import { boundaryOf, PartFinder } from '../content/multipart.js';
import { charsetOf, decodeText, hexLines } from '../content/text.js';
import { formFields } from '../content/views/form.js';
import { protobufItem } from '../content/views/protobuf.js';
import { isProtobuf } from '../content/views/table.js';
import type { ViewContext } from '../content/views/view.js';
import { readDir } from '../fs/read-dir.js';
import { type ByteRange, readChunks } from '../fs/read-stream.js';
import type { FS } from '../fs/types.js';
import { fieldsOf } from './details.js';
import type { Form, PartItem, Preview } from './shapes.js';

/** A file to look at. */
export interface Subject {
  fsys: FS;
  name: string;
  /** What the page calls it. */
  path: string;
  size: number;
  context: ViewContext;
}

type Content = Pick<Preview, 'text' | 'fields' | 'parts'> & { pages?: number; note?: string | undefined };
type Makers = Partial<Record<Form, (page: number) => Content | Promise<Content>>>;

/** Up to this size a file is read whole, and can be shown by its structure. */
const MAX_WHOLE = 2 * 2 ** 20;
const PAGE = { text: 64 * 1024, rows: 16 * 1024, hex: 8 * 1024, parts: 20, fields: 500 };
/** A page goes on by up to this much, to the end of a line. */
const SLACK = 16 * 1024;
const MAX_IMAGE = 32 * 2 ** 20;
const IMAGES = /\.(?:png|jpg|jpeg|gif|webp|avif|bmp|ico|svg)$/i;
const LF = 0x0a;

export async function readRange({ fsys, name }: Pick<Subject, 'fsys' | 'name'>, range: ByteRange): Promise<Buffer> {
  const pieces: Buffer[] = [];
  for await (const piece of readChunks(fsys, name, range)) pieces.push(piece);
  return Buffer.concat(pieces);
}

const shownText = (text: string): string => escapeControls(text.replaceAll('\r\n', '\n'), '\n\t');

/** The first place from `at` on where a page may begin: after a line, or else between two characters. */
function borderFrom(bytes: Buffer, at: number, charset: string): number {
  if (charset.startsWith('utf-16')) return at;
  const lineEnd = bytes.subarray(at, at + SLACK).indexOf(LF);
  if (lineEnd >= 0) return at + lineEnd + 1;
  let border = at;
  while (charset === 'utf-8' && border < at + 3 && ((bytes[border] ?? 0) & 0xc0) === 0x80) border++;
  return border;
}

async function textPage(subject: Subject, charset: string, length: number, page: number): Promise<Content> {
  const pages = Math.ceil(subject.size / length);
  const bytes = await readRange(subject, { start: page * length, end: (page + 1) * length + SLACK });
  const start = page === 0 ? 0 : borderFrom(bytes, 0, charset);
  const end = page >= pages - 1 ? bytes.length : borderFrom(bytes, length, charset);
  return { pages, text: shownText(decodeText(bytes.subarray(start, end), charset)) };
}

async function hexPage(subject: Subject, page: number): Promise<Content> {
  const start = page * PAGE.hex;
  const bytes = await readRange(subject, { start, end: start + PAGE.hex });
  return { pages: Math.ceil(subject.size / PAGE.hex), text: [...hexLines(bytes, start)].join('\n') };
}

function pageOf<T>(all: T[], length: number, page: number): { pages: number; items: T[] } {
  return { pages: Math.ceil(all.length / length), items: all.slice(page * length, (page + 1) * length) };
}

async function partsPage({ fsys, name, path }: Subject, boundary: string, page: number): Promise<Content> {
  const partsDirOf = (body: string): string => body.replace(/\.body\.\w+$/, '.parts');
  const finder = new PartFinder(boundary);
  for await (const piece of readChunks(fsys, name)) finder.push(piece);
  const parts = (await readDir(fsys, partsDirOf(name))).map(
    (entry, i): PartItem => ({
      path: `${partsDirOf(path)}/${entry.name}`,
      headers: fieldsOf(finder.parts[i]?.headers ?? []),
    }),
  );
  const { pages, items } = pageOf(parts, PAGE.parts, page);
  return { pages, parts: items };
}

/** The forms that only a whole file can have. */
function structuredForms({ context }: Subject, whole: Buffer, charset: string | undefined): Makers {
  const { contentType } = context;
  if (isProtobuf(contentType)) {
    const { data, note = 'decoded from protobuf' } = protobufItem(whole, context);
    return data === whole ? {} : { json: () => ({ text: shownText(data.toString()), note }) };
  }
  const fields = essenceOf(contentType) === 'application/x-www-form-urlencoded' ? formFields(whole) : undefined;
  if (fields) {
    return {
      fields(page) {
        const { pages, items } = pageOf(fields, PAGE.fields, page);
        return { pages, fields: items };
      },
    };
  }
  const text = charset && decodeText(whole, charset);
  return text && isJson(text) ? { json: () => ({ text: shownText(text) }) } : {};
}

/** The forms that suit a file, the best first. */
async function formsOf(subject: Subject): Promise<Makers> {
  const { name, size, context } = subject;
  const isWhole = size <= MAX_WHOLE;
  const start = await readRange(subject, { end: isWhole ? size : PAGE.text });
  const charset = charsetOf(start.subarray(0, PAGE.text), context.contentType, size <= PAGE.text);
  const boundary = boundaryOf(context.contentType);
  return {
    ...(boundary && { parts: (page) => partsPage(subject, boundary, page) }),
    ...(IMAGES.test(name) && size <= MAX_IMAGE && { image: () => ({}) }),
    ...(charset && name.endsWith('.jsonl') && { rows: (page) => textPage(subject, charset, PAGE.rows, page) }),
    ...(isWhole && structuredForms(subject, start, charset)),
    ...(charset && { text: (page) => textPage(subject, charset, PAGE.text, page) }),
    hex: (page) => hexPage(subject, page),
  };
}

/** A form that does not suit the file gives way to the best one. */
export async function previewOf(subject: Subject, wanted = '', page = 0): Promise<Preview> {
  const makers = await formsOf(subject);
  const forms = Object.keys(makers) as Form[];
  const form = forms.find((it) => it === wanted) ?? (forms[0] as Form);
  const { pages = 1, note, ...content } = (await makers[form]?.(page)) ?? {};
  return { size: subject.size, forms, form, page, pages, ...content, notes: note ? [escapeControls(note)] : [] };
}
