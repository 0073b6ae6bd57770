import { option } from '../../fs/option-names.js';
import { escapeControls } from '../escape.js';
import { headerValue } from '../headers.js';
import { boundaryOf, type Part, PartFinder } from '../multipart.js';
import { headerText } from '../text.js';
import type { Lines, View, ViewContext } from './view.js';
import { plainLines, wholeView } from './whole.js';

const SHOWN_PARTS = 50;
/** Uploads are large, so more is gathered than for other views. */
const GATHERED = 32 * 2 ** 20;

function partLines(body: Buffer, part: Part, number: number, context: ViewContext): Lines[] {
  const content = body.subarray(part.start, part.end);
  return [
    { text: `part ${number}, ${content.length} bytes`, note: true },
    ...part.headers.map((header) => ({ text: escapeControls(headerText(header.join(': ')), '\t') })),
    { text: '' },
    ...plainLines(content, context, headerValue(part, 'content-type')),
  ];
}

function linesOf(body: Buffer, context: ViewContext): Lines[] | undefined {
  const boundary = boundaryOf(context.contentType);
  if (!boundary) return undefined;
  const finder = new PartFinder(boundary);
  finder.push(body);
  const { parts, state } = finder;
  if (parts.length === 0) return undefined;
  const shown = context.full ? parts : parts.slice(0, SHOWN_PARTS);
  const lines = shown.flatMap((part, number) => partLines(body, part, number, context));
  if (shown.length < parts.length)
    lines.push({ text: `${parts.length - shown.length} more parts are not shown: use ${option('full')}`, note: true });
  if (state === 'closed') return lines;
  const rest = plainLines(body.subarray(parts.at(-1)?.end), context);
  return [...lines, { text: 'the rest is no whole part', note: true }, ...rest];
}

export const multipartView = (context: ViewContext): View =>
  wholeView(context, (body) => linesOf(body, context), GATHERED);
