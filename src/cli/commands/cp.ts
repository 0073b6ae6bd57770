import { mkdir } from 'node:fs/promises';
import { dirFS, hostFS } from '../../backends/disk.js';
import type { PackSource } from '../../backends/pack.js';
import { isMemoryLocation } from '../../backends/remote/address.js';
import { copyFS, type Progress } from '../../fs/copy.js';
import { codedError, codeOf, PathError, reasonOf } from '../../fs/errors.js';
import { modePerm } from '../../fs/mode.js';
import { type CopySource, enteringOf, nameInside, placeOnDisk, refuseNamesakes } from '../../locations/copy-names.js';
import { ARCHIVE_NAME } from '../../locations/open.js';
import { exists, joined } from '../../locations/paths.js';
import { refuseUnknownScheme } from '../../locations/scheme.js';
import { type Command, Option, withExamples } from '../commander.js';
import { addDecodeOptions } from '../decoding.js';
import {
  addPathOptions,
  inDefaultArchive,
  openPath,
  refuseUnusedLocations,
  type Target,
  type Where,
} from '../locations.js';
import { fail, noteSkipped } from '../output.js';
import { counted, formatSize } from '../values.js';
import { interruptible } from '../write-out.js';

type Flags = Where & { force?: boolean };

const UNSUPPORTED = /\.(?:tar\.(?:bz2|xz|zst)|tbz2|txz|7z|rar)$/i;
const CLEAR_LINE = '\r\x1b[K';
const FORCE = 'Use --force to replace it';

function progressLine(): ((progress: Progress) => void) | undefined {
  if (!process.stderr.isTTY) return undefined;
  let shownAt = 0;
  process.once('exit', () => process.stderr.write(CLEAR_LINE));
  return ({ files, bytes }) => {
    if (Date.now() - shownAt < 100) return;
    shownAt = Date.now();
    process.stderr.write(`${CLEAR_LINE}${counted(files, 'file')}, ${formatSize(bytes)}\r`);
  };
}

const asSource = ({ show, name, info }: Target): CopySource => ({ path: show(name), isDir: info.isDir() });

async function pack(sources: Target[], dest: string, flags: Flags, signal: AbortSignal): Promise<void> {
  if (!flags.force && (await exists(dest))) throw codedError('EEXIST', `${dest} exists. ${FORCE}`);
  const [only] = sources.length === 1 ? sources : [];
  const parts = sources.map(
    (source): PackSource => ({ fsys: source.fsys, from: source.name, to: nameInside(asSource(source), !!only, true) }),
  );
  const onSkip = (path: string): void => noteSkipped(only?.show(path) ?? path);
  const options = { signal, onSkip, onError: only?.report ?? fail, onProgress: progressLine() };
  if (/\.zip$/i.test(dest)) await (await import('../../backends/zip/write.js')).writeZip(dest, parts, options);
  else await (await import('../../backends/tar/write.js')).writeTar(dest, parts, options);
}

async function copy(sources: Target[], dest: string, flags: Flags, signal: AbortSignal): Promise<void> {
  const isDir = dest.endsWith('/') || (await hostFS.stat(dest).catch(() => undefined))?.isDir() === true;
  const alone = sources.length === 1;
  const onProgress = progressLine();
  for (const source of sources) {
    const { dir, to } = placeOnDisk(asSource(source), alone, { path: dest, isDir });
    const mode = to === '.' ? modePerm(source.info.mode) | 0o700 : 0o777;
    await mkdir(dir, { recursive: true, mode }).catch((error) => {
      throw codedError(
        'EIO',
        `cannot copy into ${dir}: ${codeOf(error) === 'EEXIST' ? 'it is not a directory' : reasonOf(error)}`,
      );
    });
    const onError = (error: unknown): void => {
      const inTheWay = error instanceof PathError && codeOf(error) === 'EEXIST';
      if (inTheWay) {
        fail(
          `${joined(dir, error.path)} exists${flags.force ? ', and is no file or link that could be replaced' : `. ${FORCE}`}`,
        );
      } else source.report(error);
    };
    const onSkip = (path: string): void => noteSkipped(source.show(path));
    await copyFS(dirFS(dir), source.fsys, {
      from: source.name,
      to,
      overwrite: flags.force,
      signal,
      onSkip,
      onError,
      onProgress,
    }).catch(onError);
    if (signal.aborted) return;
  }
}

async function run(paths: string[], flags: Flags): Promise<void> {
  const dest = paths.pop() as string;
  await refuseUnusedLocations(paths, flags, false);
  if (paths.length === 0) throw codedError('EINVAL', 'a destination is missing. See ebfs cp --help');
  refuseUnknownScheme(dest);
  if (isMemoryLocation(dest)) {
    throw codedError('EROFS', `${dest} is read-only. Copy to a directory, or to a .zip or .tar`);
  }
  const sources: Target[] = [];
  try {
    for (const path of paths) {
      sources.push(await openPath(await inDefaultArchive(path, flags), flags, enteringOf(path)));
    }
    if (UNSUPPORTED.test(dest) && sources.some(({ info }) => info.isDir())) {
      throw codedError('ENOTSUP', `cannot pack ${dest}. Use .zip, .tar, .tgz or .tar.gz`);
    }
    refuseNamesakes(sources.map(asSource));
    await interruptible((signal) => (ARCHIVE_NAME.test(dest) ? pack : copy)(sources, dest, flags, signal));
  } finally {
    for (const { fsys } of sources) await fsys.close();
  }
}

export function define(command: Command): void {
  command
    .description(
      'Copy trees between directories, archives and memory. One tree gives its contents to DEST; several keep their names. ' +
        'A DEST that ends in .zip, .tar, .tgz or .tar.gz is packed.',
    )
    .usage('[options] SOURCE... DEST')
    .argument('<path...>', 'the sources, then the destination, which -C does not affect')
    .option('-f, --force', 'replace files that are in the way')
    .addOption(new Option('-r, --recursive').hideHelp())
    .action(run);
  withExamples(
    addPathOptions(addDecodeOptions(command)),
    'ebfs cp mem: bug.zip',
    'ebfs cp bug.zip unpacked',
    'ebfs cp --decode captures plain/',
    'ebfs cp conn-000003 conn-000007 two.tgz',
  );
}
