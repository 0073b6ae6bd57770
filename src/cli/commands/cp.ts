import type { PackOptions, PackSource } from '../../backends/archive/pack.js';
import { hostFS } from '../../backends/disk/fs.js';
import { withoutExcluded } from '../../find/select.js';
import { copyFS } from '../../fs/copy/copy.js';
import type { Progress } from '../../fs/copy/options.js';
import { codedError, codeOf, PathError } from '../../fs/errors.js';
import { counted } from '../../fs/format.js';
import { identityOf } from '../../fs/info.js';
import { isRegular, modePerm } from '../../fs/mode.js';
import type { FileInfo } from '../../fs/types.js';
import type { RedactedFS } from '../../inspect/redact/fs.js';
import { type CopySource, enteringOf, nameInside, placeOnDisk, refuseNamesakes } from '../../locations/copy-names.js';
import { directoryAt, packTargetAt, whatIsAt } from '../../locations/destination.js';
import { joined } from '../../locations/paths.js';
import { holdsKind, isOfKind } from '../../locations/same-kind.js';
import { isArchiveName, kindNamed, packerOf, schemeOf } from '../../locations/table.js';
import { type Command, Option, withExamples } from '../commander.js';
import { addDecodeOptions, notSecretOption, secretOption } from '../decoding.js';
import { addExclusionOptions, allLeftOut, type Excluding, included } from '../exclusions.js';
import {
  addPathOptions,
  inDefaultArchive,
  openPath,
  refuseUnusedLocations,
  type Target,
  withoutDash,
} from '../locations.js';
import { fail, flush, noteSkipped, onTerminal, warn } from '../output.js';
import { formatSize } from '../values.js';
import { interruptible } from '../write-out.js';

type Flags = Excluding & { force?: boolean; preserve?: boolean; unpack: boolean };

const STANDARD_OUTPUT = ['-', '/dev/stdout'];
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

const asSource = ({ show, name, info }: Target): CopySource => ({ path: withoutDash(show(name)), isDir: info.isDir() });

async function printTar(sources: PackSource[], options: PackOptions): Promise<void> {
  const { packed } = await import('../../backends/archive/pack.js');
  const { encodeTar } = await import('../../backends/tar/write.js');
  const own = identityOf(await hostFS.stat('/dev/stdout').catch(() => undefined));
  for await (const piece of packed(sources, options, encodeTar, own)) await flush(piece);
}

/** One run of the command. `alone` is set if one source was named, which then gives its contents. */
interface Job {
  sources: Target[];
  alone: boolean;
  dest: string;
  /** What is at `dest` already. */
  there: FileInfo | undefined;
  signal: AbortSignal;
}

async function pack({ sources, alone, dest, there, signal }: Job, flags: Flags): Promise<void> {
  const packer = packerOf(dest);
  if (packer && there && !flags.force) throw codedError('EEXIST', `${dest} exists. ${FORCE}`);
  const [only] = alone ? sources : [];
  const parts = sources.map(
    (source): PackSource => ({ fsys: source.fsys, from: source.name, to: nameInside(asSource(source), alone, true) }),
  );
  const onSkip = (path: string): void => noteSkipped(only?.show(path) ?? path);
  const options = { signal, onSkip, onError: only?.report ?? fail, onProgress: progressLine() };
  await (packer ? packer.write(await packTargetAt(dest), parts, options) : printTar(parts, options));
}

async function copy({ sources, alone, dest, there, signal }: Job, flags: Flags): Promise<void> {
  const isDir = dest.endsWith('/') || there?.isDir() === true;
  const onProgress = progressLine();
  for (const source of sources) {
    const { dir, to } = placeOnDisk(asSource(source), alone, { path: dest, isDir });
    const mode = to === '.' ? modePerm(source.info.mode) | 0o700 : 0o777;
    const target = await directoryAt(dir, mode);
    const onError = (error: unknown): void => {
      const inTheWay = error instanceof PathError && codeOf(error) === 'EEXIST';
      if (inTheWay) {
        fail(
          `${joined(dir, error.path)} exists${flags.force ? ', and is no file or link that could be replaced' : `. ${FORCE}`}`,
        );
      } else source.report(error);
    };
    const onSkip = (path: string): void => noteSkipped(source.show(path));
    await copyFS(target, source.fsys, {
      from: source.name,
      to,
      overwrite: flags.force,
      preserve: flags.preserve,
      signal,
      onSkip,
      onError,
      onProgress,
    }).catch(onError);
    if (signal.aborted) return;
  }
}

/** Refuses or notes a copy that was most likely meant to pack or to unpack. */
function checkDestination(sources: Target[], dest: string): void {
  const makesDirectory = sources.length > 1 || sources.some(({ info }) => info.isDir());
  if (makesDirectory && isArchiveName(dest)) {
    throw codedError('ENOTSUP', `cannot pack ${dest}. Use .zip, .tar, .tgz or .tar.gz`);
  }
  // On disk a copy knows its destination when it meets it. Elsewhere it would go on for ever.
  const outer =
    schemeOf(dest) &&
    sources.map(asSource).find(({ path, isDir }) => isDir && joined(dest, '').startsWith(joined(path, '')));
  if (outer) throw codedError('EINVAL', `${dest} lies inside ${outer.path}. Copy to another prefix`);
  if (makesDirectory && kindNamed(dest)) warn(`${dest} becomes a directory. ebfs export writes HAR and pcapng`);
}

function noteFiles(sources: Target[], dest: string): void {
  for (const { path, isDir } of isArchiveName(dest) ? [] : sources.map(asSource)) {
    if (isDir || !kindNamed(path)?.isArchive) continue;
    warn(`${path} is copied as a file. To unpack it, put a slash after it: ${path}/`);
  }
}

/** The `sources` that are not left out, each without what is left out below it. */
async function remaining(sources: Target[], flags: Flags): Promise<Target[]> {
  const kept: Target[] = [];
  for (const source of sources) {
    const left = await included(source, sources.length === 1, flags);
    if (!left) continue;
    const { target, exclusions } = left;
    kept.push({ ...target, fsys: withoutExcluded(target.fsys, target.name, exclusions) });
  }
  if (kept.length === 0) throw allLeftOut(sources.map((source) => asSource(source).path).join(', '), flags);
  return kept;
}

/** The one source as a file, if it is an archive of the kind that `dest` names, and is wanted as it is. */
async function wholeArchive([path = '', other]: string[], dest: string, flags: Flags): Promise<Target | undefined> {
  const { exclude, gitignore, redact, decode, encoding } = flags;
  if (other !== undefined || exclude || gitignore || redact || decode || encoding) return undefined;
  const verdict = isOfKind(withoutDash(path), dest);
  if (verdict === false) return undefined;
  const source = await openPath(await inDefaultArchive(path, flags), flags, 'never');
  if (isRegular(source.info.mode) && (verdict === true || (await holdsKind(source, dest)))) return source;
  await source.fsys.close();
  return undefined;
}

async function openSource(path: string, alone: boolean, flags: Flags): Promise<Target> {
  const enter = flags.unpack ? enteringOf(withoutDash(path)) : 'never';
  const source = await openPath(await inDefaultArchive(path, flags), flags, enter);
  if (!alone && source.isEntered && !path.endsWith('/'))
    warn(`${path} is unpacked into a directory. --no-unpack copies it as the file that it is`);
  return source;
}

async function reportMasks(views: RedactedFS[]): Promise<void> {
  if (views.length === 0) return;
  const { describeSummary, sumOf } = await import('../../inspect/redact/tally.js');
  warn(describeSummary(sumOf(views.map((view) => view.summary()))));
}

async function run(paths: string[], flags: Flags): Promise<void> {
  const dest = paths.pop() as string;
  await refuseUnusedLocations(paths, flags, false);
  if (paths.length === 0) throw codedError('EINVAL', 'a destination is missing. See ebfs cp --help');
  if (!flags.redact && (flags.secret || flags.notSecret || flags.keepUndecoded)) {
    throw codedError('EINVAL', '--secret, --not-secret and --keep-undecoded are for a masked copy. Add --redact');
  }
  const isPrinted = STANDARD_OUTPUT.includes(dest);
  if (isPrinted && onTerminal()) throw codedError('EINVAL', 'a tar is binary. Pipe it into a program, or name a file');
  const there = isPrinted ? undefined : await whatIsAt(dest);
  const sources: Target[] = [];
  const masked: RedactedFS[] = [];
  const where = { ...flags, onRedacted: (view: RedactedFS) => masked.push(view) };
  try {
    const whole = await wholeArchive(paths, dest, flags);
    if (whole) sources.push(whole);
    for (const path of whole ? [] : paths) sources.push(await openSource(path, paths.length === 1, where));
    const packs = !whole && (isPrinted || packerOf(dest));
    if (!packs && flags.unpack) noteFiles(sources, dest);
    if (!packs) checkDestination(sources, dest);
    if (!packs && !whole && flags.preserve && schemeOf(dest)) {
      throw codedError('ENOTSUP', `${dest} keeps no permissions or times. Leave -p out, or pack a .tar there`);
    }
    const job = { sources: await remaining(sources, flags), alone: sources.length === 1, dest, there };
    refuseNamesakes(job.sources.map(asSource));
    await interruptible((signal) =>
      (packs ? pack : copy)({ ...job, signal }, { ...flags, preserve: flags.preserve && !schemeOf(dest) }),
    );
    await reportMasks(masked);
  } finally {
    for (const { fsys } of sources) await fsys.close();
  }
}

export function define(command: Command): void {
  command
    .description(
      'Copy trees between directories, archives, buckets and memory. One tree gives its contents to DEST; several keep their names. ' +
        'A DEST that ends in .zip, .tar, .tgz or .tar.gz is packed, unless the source is such an archive already. - prints a tar.',
    )
    .usage('[options] SOURCE... DEST')
    .argument('<path...>', 'the sources, then the destination, which -C does not affect')
    .option('-f, --force', 'replace files that are in the way')
    .option('-p, --preserve', 'keep the permissions exactly; times are always kept')
    .addOption(
      new Option('--no-unpack', 'copy an archive as the file that it is, unless a slash follows it').conflicts([
        'redact',
        'decode',
      ]),
    )
    .option('--redact', 'copy captures with their secrets masked')
    .addOption(secretOption())
    .addOption(notSecretOption())
    .option('--keep-undecoded', 'with --redact: keep the traffic that cannot be decoded, and so not be masked')
    .option('-r, --recursive', 'copy whole trees, which is the default')
    .addOption(new Option('-R').hideHelp())
    .action(run);
  withExamples(
    addPathOptions(addDecodeOptions(addExclusionOptions(command))),
    'ebfs cp mem: bug.zip',
    'ebfs cp bug.zip unpacked',
    'ebfs cp --gitignore . source.tgz',
    'ebfs cp --redact captures fixtures/api.zip',
    'ebfs cp dump.pcap/ captures',
    'ebfs cp --decode captures plain/',
    'ebfs cp conn-000003 conn-000007 two.tgz',
  );
}
