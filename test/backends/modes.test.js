import fs from 'node:fs';
import * as ebfs from 'ebfs';
import { tarFS, writeTar } from 'ebfs/tar';
import { writeZip, zipFS } from 'ebfs/zip';
import { expect, onTestFinished, test } from 'vitest';
import { closing, collect, tempDir } from '../support/trees.js';

const MADE_BY_SYSTEM = 5;
const ATTRIBUTES = 38;
const NAME = 46;
const DOS_ATTRIBUTES = { d: 0x10, 'd/plain': 0x20, 'd/readonly': 0x21 };

/** A zip whose members have only DOS attributes, and say that they were made on `system`. */
async function zipMadeOn(system) {
  const path = `${tempDir()}/a.zip`;
  await writeZip(path, ebfs.mapFS({ 'd/plain': 'a', 'd/readonly': 'b' }));
  const bytes = fs.readFileSync(path);
  for (const { index } of bytes.toString('latin1').matchAll('PK\x01\x02')) {
    const [name] = /^d(?:\/plain|\/readonly)?/.exec(bytes.toString('latin1', index + NAME));
    bytes[index + MADE_BY_SYSTEM] = system;
    bytes.writeUInt32LE(DOS_ATTRIBUTES[name], index + ATTRIBUTES);
  }
  return closing(await zipFS(bytes));
}

async function permissionsIn(fsys) {
  const items = await collect(ebfs.walk(fsys, '.', { minDepth: 1 }));
  return Promise.all(items.map(async ({ entry }) => ebfs.modePerm((await entry.info()).mode)));
}

test.each([
  ['FAT', 0],
  ['NTFS', 10],
  ['Unix, without modes', 3],
])('nothing of a zip made on %s is world-writable', async (_, system) => {
  const umask = process.umask(0);
  onTestFinished(() => void process.umask(umask));
  const zip = await zipMadeOn(system);
  const out = tempDir();
  await writeZip(`${out}/b.zip`, zip);
  await writeTar(`${out}/b.tar`, zip);
  await ebfs.copyFS(ebfs.dirFS(`${out}/tree`), zip);

  expect(await permissionsIn(closing(await zipFS(`${out}/b.zip`)))).toEqual([0o755, 0o644, 0o444]);
  expect(await permissionsIn(closing(await tarFS(`${out}/b.tar`)))).toEqual([0o755, 0o644, 0o444]);
  expect(await permissionsIn(ebfs.dirFS(`${out}/tree`))).toEqual([0o755, 0o644, 0o644]);
});
