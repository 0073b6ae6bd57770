/** A request as text that is fit to be compared line by line. */
import { createHash } from 'node:crypto';
import { indentJson } from '../content/json.js';
import { readChunks } from '../fs/read-stream.js';
import { previewOf, type Subject } from './preview.js';
import type { HalfDetail, RequestDetail, Section } from './shapes.js';
import type { Trees } from './trees.js';

const MAX_TEXT = 128 * 1024;
const MAX_MESSAGES = 200;

function headText(half: HalfDetail | undefined): string {
  const fields = half ? [...half.headers, ...half.trailers].map(([name, value]) => `${name}: ${value}`) : [];
  return half ? [half.line, ...fields].join('\n') : '';
}

/** So a difference shows also where it lies in what is left out. */
async function digestLine({ fsys, name, size }: Subject): Promise<string> {
  const hash = createHash('sha256');
  for await (const piece of readChunks(fsys, name)) hash.update(piece);
  return `… ${size} bytes in all, SHA-256 ${hash.digest('hex')}`;
}

async function fileText(subject: Subject, longest: number): Promise<string> {
  const best = await previewOf(subject);
  const isPlain = best.text !== undefined || best.fields !== undefined;
  const {
    form,
    pages,
    fields,
    text = '',
  } = isPlain ? best : await previewOf(subject, best.forms.includes('text') ? 'text' : 'hex');
  const json = form === 'json' ? indentJson(Buffer.from(text))?.toString() : undefined;
  const whole = (json ?? fields?.map((field) => field.join('=')).join('\n') ?? text).replace(/\n$/, '');
  return pages > 1 || whole.length > longest ? `${whole.slice(0, longest)}\n${await digestLine(subject)}` : whole;
}

async function messagesText(trees: Trees, id: string): Promise<string> {
  const { items, total } = await trees.messages(id, { from: 0, count: MAX_MESSAGES });
  const texts: string[] = [];
  for (const { path, sender } of items) {
    texts.push(`${sender}: ${await fileText(await trees.subjectOf(path), MAX_TEXT / MAX_MESSAGES)}`);
  }
  if (total > items.length) texts.push(`… ${total - items.length} more messages, which are not compared`);
  return texts.join('\n');
}

export async function sectionsOf(trees: Trees, detail: RequestDetail): Promise<Section[]> {
  const { item, request, response, hasMessages } = detail;
  const bodyText = async (path: string | undefined): Promise<string> =>
    path ? fileText(await trees.subjectOf(path), MAX_TEXT) : '';
  return [
    { title: 'Request', text: headText(request) },
    { title: 'Request body', text: await bodyText(request.body) },
    { title: 'Response', text: headText(response) },
    { title: 'Response body', text: await bodyText(response?.body) },
    { title: 'Messages', text: hasMessages ? await messagesText(trees, item.id) : '' },
  ];
}
