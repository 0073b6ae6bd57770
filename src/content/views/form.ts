import { escapeControls } from '../escape.js';
import { headerText, percentDecoded } from '../text.js';
import type { View, ViewContext } from './view.js';
import { plainLines, wholeView } from './whole.js';

const textOf = (escaped: string): string => escapeControls(headerText(percentDecoded(escaped.replaceAll('+', ' '))));

/** Clients such as curl give this type to any body, so the body must look like a form too. */
export function formFields(body: Buffer): [name: string, value: string][] | undefined {
  const pairs = body.toString('latin1').trimEnd().split('&');
  if (!pairs[0]?.includes('=') || /^[[{<"]/.test(pairs[0]) || pairs.some((pair) => /[\0-\x1f]/.test(pair)))
    return undefined;
  return pairs.filter(Boolean).map((pair) => {
    const [name = '', ...value] = pair.split('=');
    return [textOf(name), textOf(value.join('='))];
  });
}

/** One field a line. */
export function formView(context: ViewContext): View {
  return wholeView(context, (body) => {
    const lines = formFields(body)?.map(([name, value]) => `${name}=${value}\n`);
    return lines && plainLines(Buffer.from(lines.join('')), context, '', false);
  });
}
