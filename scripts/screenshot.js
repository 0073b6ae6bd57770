// Draws docs/show.svg from what `ebfs show` prints for a connection of the recorded fixture.
import { writeFileSync } from 'node:fs';
import { dirFS } from 'ebfs';
import { openArchive } from 'ebfs/capture';
import { transcript } from 'ebfs/inspect';

process.env.TZ = 'UTC';
const STYLES = {
  0: 'fill="#d8dee9"',
  1: 'fill="#eceff4" font-weight="bold"',
  2: 'fill="#8792a8"',
  32: 'fill="#a3be8c"',
  36: 'fill="#88c0d0"',
  '1;32': 'fill="#a3be8c" font-weight="bold"',
  '1;36': 'fill="#88c0d0" font-weight="bold"',
};
const [UID, LINE_HEIGHT, MARGIN, WIDTH] = [0, 18, 16, 680];

const archive = openArchive(dirFS(new URL('../fixtures/format-1', import.meta.url)));
let printed = `$ ebfs show ${UID}\n`;
for await (const piece of transcript(await archive.connection(UID), { color: true })) printed += piece;

const rows = printed
  .trimEnd()
  .split('\n')
  .map((line, i) => {
    const [, style = 0, text = line] = /^\x1b\[([\d;]+)m(.*)\x1b\[0m$/.exec(line) ?? [];
    const escaped = text.replace(/[&<>]/g, (char) => `&#${char.charCodeAt(0)};`);
    return `<text x="${MARGIN}" y="${MARGIN + 13 + i * LINE_HEIGHT}" xml:space="preserve" ${STYLES[style]}>${escaped}</text>`;
  });
const height = 2 * MARGIN + rows.length * LINE_HEIGHT;
const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" font-family="Menlo, Consolas, 'DejaVu Sans Mono', monospace" font-size="13">
<title>The output of ebfs show</title>
<rect width="100%" height="100%" rx="6" fill="#242933"/>
${rows.join('\n')}
</svg>
`;
writeFileSync(process.argv[2] ?? new URL('../docs/show.svg', import.meta.url), svg);
