import { decoderOfCodePage } from '../backends/archive/code-pages.js';
import { hostFS } from '../backends/disk/fs.js';
import { openArchive } from '../capture/archive.js';
import { abs } from '../filepath/host.js';
import { codedError, isMissing, PathError, withPath } from '../fs/errors.js';
import { DEFAULT_LIMITS, type Limits } from '../fs/limits.js';
import type { ClosableFS } from '../fs/types.js';
import { locateTraffic, openTraffic } from '../locations/captures.js';
import { type Located, type LocateOptions, locate, openFS } from '../locations/open.js';
import { exists, isRooted, joined } from '../locations/paths.js';
import { refuseUnknownScheme } from '../locations/scheme.js';
import { SCHEMES, schemeOf } from '../locations/table.js';
import { join } from '../path/slash.js';
import { type Command, InvalidArgumentError, Option } from './commander.js';
import type { Decoding } from './decoding.js';
import { fail, isNew, warn } from './output.js';
import { size } from './values.js';

/** The options that say where to read. */
export interface Where extends Decoding {
  archive?: string;
  directory?: string;
  limit?: Partial<Limits>;
  encoding?: string;
  /** Set by a command that reads a pipe as it comes. */
  streams?: boolean;
  /** Set by a command that decodes the traffic at its paths by itself. */
  readsTraffic?: boolean;
  /** Given by a command that may have its answer before the last path. */
  isOver?: () => boolean;
}

/** A path from the command line, opened. */
export interface Target extends Located {
  /** The default archive, if it was put in front of the path that was typed. */
  archive?: string;
  /** How to print a name of `fsys`, so that it is valid from where the user stands. */
  show(name: string): string;
  /** Reports an error about a name of `fsys`. */
  report(error: unknown): void;
}

function limit(text: string, before: Partial<Limits> = {}): Partial<Limits> {
  const [name = '', value = ''] = text.split('=');
  if (Object.hasOwn(DEFAULT_LIMITS, name)) return { ...before, [name]: size(value) };
  throw new InvalidArgumentError(`Use NAME=NUMBER with one of ${Object.keys(DEFAULT_LIMITS).join(', ')}`);
}

function encoding(name: string): string {
  decoderOfCodePage(name);
  return name;
}

function addOpeningOptions(command: Command, decodesText = false): Command {
  const coded = `${decodesText ? 'the text and of ' : ''}an archive's names`;
  return command
    .option('--encoding <name>', `the code page of ${coded}, such as gbk or shift_jis`, encoding)
    .option('--limit <name=n>', 'raise a limit that refused the input', limit);
}

const openingOf = ({ limit, encoding, streams }: Where) => ({ ...limit, encoding, streams, onWarning: warn });

/** `-` is the standard input. */
export const withoutDash = (path: string): string => path.replace(/^-(?=\/|$)/, '/dev/stdin');

/** Adds the options of a command that reads captures. */
export function addArchiveOptions(command: Command): Command {
  const help =
    'a directory, zip, tar, pcap, HAR, s3:// or mem:NAME (default: $EBFS_ARCHIVE, ./captures, or a running mem:)';
  return addOpeningOptions(command.option('-a, --archive <location>', help));
}

/** Adds the options of a command that takes paths. */
export function addPathOptions(command: Command, { allFlag = false, decodesText = false } = {}): Command {
  command.option('-C, --directory <location>', 'take paths as relative to this directory or archive');
  // Accept and ignore `-a`: hidden files are always listed.
  if (allFlag) command.addOption(new Option('-a, --all').hideHelp());
  return addOpeningOptions(
    command.option(
      `${allFlag ? '' : '-a, '}--archive <location>`,
      'the archive in which paths that begin with conn- lie',
    ),
    decodesText,
  );
}

/** The archive that a reader uses, or `undefined` if there is none. */
export async function defaultArchive({ archive }: Where): Promise<string | undefined> {
  const named = archive ?? (process.env.EBFS_ARCHIVE || undefined);
  if (named !== undefined) return named;
  if (await exists('captures')) return 'captures';
  for (const location of SCHEMES.flatMap((scheme) => scheme.defaultArchive ?? [])) {
    const running = await locate(location, { enter: 'never' }).catch(() => undefined);
    await running?.fsys.close();
    if (running) return location;
  }
  const here = await hostFS.readDir('.').catch(() => []);
  return here.some(({ name }) => /^conn-\d+$/.test(name)) ? '.' : undefined;
}

/** Says once what is wrong with an archive, however often it is opened. */
function announce({ warnings, damage }: ClosableFS): void {
  for (const warning of warnings.filter(isNew)) warn(warning);
  if (damage && isNew(damage.message)) fail(damage);
}

const NO_ARCHIVE = 'Record with ebfs proxy or ebfs http, or name an archive with -a';

/** The default archive, which must exist. */
export async function neededArchive(where: Where): Promise<string> {
  const location = await defaultArchive(where);
  if (location === undefined) throw codedError('ENOENT', `there is no ./captures and no running mem:. ${NO_ARCHIVE}`);
  return location;
}

/** Opens the archive of a capture command. */
export async function openCaptures(where: Where): Promise<ClosableFS> {
  const location = await neededArchive(where);
  const fsys = await openTraffic(withoutDash(location), openingOf(where)).catch((error) => {
    throw isMissing(error) && !schemeOf(location) ? codedError('ENOENT', `${error.message}. ${NO_ARCHIVE}`) : error;
  });
  announce(fsys);
  return fsys;
}

async function openInView(location: string, where: Where): Promise<Located> {
  const { locateInView } = await import('../locations/decoded.js');
  return locateInView(location, openingOf(where), await (await import('./views.js')).viewOf(where));
}

/** Opens `path` as it stands, relative to `-C`. */
export async function openPath(path: string, where: Where, enter: LocateOptions['enter']): Promise<Target> {
  for (const location of [where.directory ?? '', path]) refuseUnknownScheme(location);
  const rooted = isRooted(withoutDash(path)) || where.directory === undefined;
  const location = withoutDash(rooted ? path : joined(where.directory as string, path === '.' ? '' : path));
  const located = await (where.decode || where.redact
    ? openInView(location, where)
    : (where.readsTraffic ? locateTraffic : locate)(location, { ...openingOf(where), enter }));
  announce(located.fsys);
  const prefix = path === '.' ? '' : joined(path, '');
  const show = (name: string): string => (name === located.name ? path : prefix + name);
  return {
    ...located,
    show,
    report: (error) => fail(error instanceof PathError ? withPath(error, show(error.path)) : error),
  };
}

/** Puts the default archive in front of a path that begins with `conn-`, unless the working directory has it. */
export async function inDefaultArchive(path: string, where: Where, isHere = exists): Promise<string> {
  if (!path.startsWith('conn-') || where.directory !== undefined) return path;
  if (where.archive === undefined && (await isHere(path.split('/')[0] as string))) return path;
  const archive = await defaultArchive(where);
  return archive === undefined || archive === '.' ? path : joined(archive, path);
}

/** Tells whether `path` is looked up in `archive`, or was printed by a command that did so. */
function usesArchive(path: string, archive: string, where: Where): boolean {
  if (where.directory !== undefined && !isRooted(path)) return false;
  return path.startsWith('conn-') || abs(path) === abs(archive) || abs(path).startsWith(abs(join(archive, 'conn-')));
}

async function holdsCaptures(location: string): Promise<boolean> {
  const fsys = await openFS(withoutDash(location)).catch(() => undefined);
  const found = fsys && (await openArchive(fsys).directories().finally(fsys.close));
  return found !== undefined && found.length > 0;
}

/**
 * Refuses an `-a` that none of `paths` uses, and a `-C` that none uses and that is no location. Either has most likely
 * swallowed an argument, since `cp -a`, `du -a`, `grep -a` and `grep -C` mean something else to other programs.
 * Where `harmless` is set, an `-a` that does name captures gets only a note: a script may pass it to every command.
 */
export async function refuseUnusedLocations(paths: string[], where: Where, harmless = true): Promise<void> {
  const { archive, directory } = where;
  if (directory !== undefined && paths.map(withoutDash).every(isRooted))
    await (await openPath('.', where, 'always')).fsys.close();
  if (archive === undefined) return;
  refuseUnknownScheme(archive);
  if (paths.some((path) => usesArchive(path, archive, where))) return;
  const cause = `-a (--archive) names the archive ${archive}, which no path uses`;
  const rule = `it is for paths that begin with conn-${directory === undefined ? '' : ', without -C'}`;
  const message = `${cause}: ${rule}. Leave -a out, or use -C for other paths in an archive`;
  if (harmless && (await holdsCaptures(archive))) warn(message);
  else throw codedError('EINVAL', message);
}

/** Opens each path in turn. Without one that is `.`, or under `--decode` the default archive. A failure is reported, and the next path still has its turn. */
export async function forEachPath(
  paths: string[],
  where: Where,
  enter: LocateOptions['enter'],
  use: (target: Target) => Promise<void>,
): Promise<void> {
  const meansArchive = where.decode && where.directory === undefined;
  const typed = paths.length > 0 ? paths : [meansArchive ? await neededArchive(where) : '.'];
  await refuseUnusedLocations(typed, where, paths.length > 0);
  for (const path of typed) {
    if (where.isOver?.()) return;
    const location = await inDefaultArchive(path, where);
    const target = await openPath(location, where, enter).catch(fail);
    if (!target) continue;
    if (location !== path) target.archive = location.slice(0, -path.length);
    await use(target).catch(target.report).finally(target.fsys.close);
  }
}
