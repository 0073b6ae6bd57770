// The licences of the packages whose code a build takes in.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const PACKAGE_DIR = /^[^\0].*node_modules[/\\](?:@[^/\\]+[/\\])?[^/\\]+/;

function licenceOf(dir) {
  const { name, version, license, licenses } = JSON.parse(readFileSync(join(dir, 'package.json'), 'utf8'));
  const files = readdirSync(dir).filter((file) => /^(?:licen[cs]e|copying|notice)/i.test(file));
  const texts = files.map((file) => readFileSync(join(dir, file), 'utf8').trim());
  return [`${name} ${version} (${license ?? licenses?.[0].type})`, ...texts].join('\n\n');
}

/** `chunks` are the output of builds. */
export function licencesOf(chunks) {
  const dirs = chunks.flatMap(({ moduleIds = [] }) => moduleIds.flatMap((id) => PACKAGE_DIR.exec(id)?.[0] ?? []));
  return `${[...new Set(dirs)].sort().map(licenceOf).join('\n\n---\n\n')}\n`;
}
