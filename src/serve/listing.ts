/** The page of a directory. */
import type { DirEntry } from '../fs/types.js';
import { linkTo } from './names.js';

const STYLE =
  ':root{color-scheme:light dark}body{font:15px/1.7 ui-monospace,monospace;margin:2rem}h1{font-size:1.1em}ul{list-style:none;padding:0}a{white-space:pre-wrap}';
const ENTRIES_A_PIECE = 1000;
const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&#34;', "'": '&#39;' };

/** A character that would act on the text around it, or is a stray byte, is shown as the replacement character. */
const shown = (text: string): string =>
  text
    .replace(/[&<>"']/g, (char) => ENTITIES[char] as string)
    .replace(/[\0-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\udc80-\udcff]/gu, '\ufffd');

function itemOf(entry: DirEntry): string {
  const name = entry.isDir() ? `${entry.name}/` : entry.name;
  return `<li><a href="${linkTo(name)}">${shown(name)}</a>\n`;
}

export function* listingOf(dir: string, entries: DirEntry[]): Generator<string> {
  const title = shown(dir === '.' ? '/' : `/${dir}/`);
  yield '<!doctype html>\n<html lang="en">\n<meta name="viewport" content="width=device-width">\n';
  yield `<title>${title}</title>\n<style>${STYLE}</style>\n<h1>${title}</h1>\n<ul>\n`;
  for (let at = 0; at < entries.length; at += ENTRIES_A_PIECE) {
    yield entries
      .slice(at, at + ENTRIES_A_PIECE)
      .map(itemOf)
      .join('');
  }
  yield '</ul>\n';
}
