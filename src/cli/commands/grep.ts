import { openArchive } from '../../capture/archive.js';
import { pathMatcher } from '../../find/matcher.js';
import { select } from '../../find/select.js';
import { codedError, messageOf } from '../../fs/errors.js';
import { ModeSymlink } from '../../fs/mode.js';
import { readChunks } from '../../fs/read-stream.js';
import { compileGrepPattern } from '../../inspect/grep-pattern.js';
import { type DecodedPart, decodedParts, searchLines } from '../../inspect/search.js';
import { type Command, Option, withExamples } from '../commander.js';
import { forEachIncluded } from '../exclusions.js';
import { defaultArchive, readsPaths, refuseUnusedLocations, type Target, type Where } from '../locations.js';
import { fail, noMatch, noteSkipped, onTerminal, print, printJson, safe } from '../output.js';
import { texts } from '../values.js';

interface Flags extends Where {
  regexp?: string[];
  fixedStrings?: boolean;
  ignoreCase?: boolean;
  wordRegexp?: boolean;
  invertMatch?: boolean;
  lineNumber?: boolean;
  filesWithMatches?: boolean;
  count?: boolean;
  text?: boolean;
  withFilename?: boolean;
  decode?: boolean;
  name?: string[];
  exclude?: string[];
  json?: boolean;
  null?: boolean;
}

/** Something to search: a file, or a decoded part of the connection at `path`. */
type Subject = { path: string } & Omit<DecodedPart, 'label'> & { label?: string };

function compile(pattern: string, flags: Flags): RegExp {
  try {
    return compileGrepPattern(pattern, flags);
  } catch (error) {
    throw codedError('EINVAL', `${messageOf(error)}. For fixed text, use -F`);
  }
}

async function* files({ fsys, name, show, report }: Target, exclude: string[], flags: Flags): AsyncGenerator<Subject> {
  for await (const batch of select(fsys, name, {
    ...flags.limit,
    names: flags.name,
    exclude,
    onError: report,
  })) {
    for (const { path, entry, depth } of batch) {
      // A pipe is read where it was asked for by name.
      if (entry.type === 0 || (depth === 0 && !entry.isDir())) {
        yield { path: show(path), bytes: readChunks(fsys, path) };
      } else if (!entry.isDir() && entry.type !== ModeSymlink) noteSkipped(show(path));
    }
  }
}

/** Text that could not be searched is an error, since "no match" might be untrue. */
function reportGap(path: string, note: string): void {
  const advice = note.includes('maxDecoded') ? '. Raise it with --limit maxDecoded=N' : '';
  fail(`${path} is not searched in full: ${note}${advice}`);
}

async function* traffic({ fsys, show, report }: Target, exclude: string[], flags: Flags): AsyncGenerator<Subject> {
  const isIncluded = pathMatcher(['.', '**'], { ...flags.limit, dot: true, ignore: exclude });
  for await (const connection of openArchive(fsys).connections({ onError: report })) {
    if (!isIncluded(connection.path, true)) continue;
    try {
      const damage = await connection.check();
      if (damage) report(damage);
      const path = show(connection.path);
      const onGap = (note: string): void => reportGap(path, note);
      for await (const part of decodedParts(connection, { ...flags.limit, onGap })) yield { ...part, path };
    } catch (error) {
      report(error);
    }
  }
}

/** Prints what is found in one subject, and tells whether that was anything. */
async function search(
  { path, label, exchange, contentType, bytes }: Subject,
  pattern: RegExp[],
  named: boolean,
  flags: Flags,
): Promise<boolean> {
  const name = safe(label ? `${path}: ${label}` : path);
  const prefix = named ? `${name}${flags.null ? '\0' : ':'}` : '';
  const where = { path, exchange, part: label };
  let count = 0;
  for await (const { number, text, binary } of searchLines(bytes, pattern, {
    invert: flags.invertMatch,
    contentType,
  })) {
    count++;
    if (flags.filesWithMatches) {
      await (flags.json ? printJson(where) : print(name + (flags.null ? '\0' : '\n')));
      return true;
    }
    if (flags.count) continue;
    if (flags.json) await printJson({ ...where, line: number, text });
    else if (binary && !flags.text) {
      await print(`Binary file ${name} matches\n`);
      return true;
    } else {
      await print(
        `${prefix}${flags.lineNumber ? `${number}:` : ''}${safe(onTerminal() ? text.replace(/\r$/, '') : text, '\t')}\n`,
      );
    }
  }
  if (flags.count && !flags.filesWithMatches) {
    await (flags.json ? printJson({ ...where, count }) : print(`${prefix}${count}\n`));
  }
  return count > 0;
}

async function run(args: string[], flags: Flags): Promise<void> {
  const patterns = flags.regexp ?? args.splice(0, 1);
  if (patterns.length === 0) throw codedError('EINVAL', 'a pattern is missing. See ebfs grep --help');
  const pattern = patterns.flatMap((text) => text.split('\n')).map((text) => compile(text, flags));
  const archive =
    args.length === 0 && !flags.directory && (flags.decode || flags.archive) ? await defaultArchive(flags) : undefined;
  const paths = archive ? [archive] : args.filter((path) => path !== '-');
  const readsInput = args.includes('-');
  if (readsInput && flags.decode) {
    throw codedError('EINVAL', '--decode reads captures, and not the standard input. Name an archive');
  }
  if (readsInput) await refuseUnusedLocations(paths, flags);
  const alwaysNamed = flags.withFilename || args.length > 1;
  let any = readsInput && (await search({ path: '-', bytes: process.stdin }, pattern, alwaysNamed, flags));
  if (paths.length > 0 || args.length === 0) {
    // The -i of grep is for the text, and not for -x.
    const where = { ...flags, ignoreCase: false };
    await forEachIncluded(paths, where, flags.decode ? 'always' : 'archives', async (target, exclude) => {
      const named = alwaysNamed || target.info.isDir();
      for await (const subject of (flags.decode ? traffic : files)(target, exclude, flags)) {
        if (await search(subject, pattern, named, flags).catch(target.report)) any = true;
      }
    });
  }
  if (!any) noMatch();
}

export function define(command: Command): void {
  command
    .description(
      'Print the lines that match PATTERN in all files below each PATH. The syntax is that of grep -E, with JavaScript additions.',
    )
    .usage('[options] PATTERN [PATH...]')
    .argument('[args...]', 'the pattern, then files, directories, archives or mem:NAME (default: .)')
    .option('-e, --regexp <pattern>', 'a pattern, which may begin with a dash; any of several may match', texts)
    .option('-F, --fixed-strings', 'take the pattern as fixed text')
    .option('-i, --ignore-case', 'ignore case')
    .option('-w, --word-regexp', 'match only whole words')
    .option('-v, --invert-match', 'select the lines that do not match')
    .option('-n, --line-number', 'print line numbers')
    .option('-l, --files-with-matches', 'print only the paths')
    .option('-c, --count', 'print only how many lines match')
    .option('-H, --with-filename', 'print the path even for a single file')
    .option('--text', 'print the lines of binary files too')
    .option('--decode', 'search the decoded HTTP of captures (default PATH: the archive)')
    .addOption(new Option('--name <pattern>', 'search only files whose names fit').argParser(texts).conflicts('decode'))
    .option('-x, --exclude <pattern>', 'leave out these names or paths, and all below them', texts)
    .option('--json', 'print one JSON object a line')
    .option('-0, --null', 'end each path with NUL')
    .addOption(new Option('-r, --recursive').hideHelp())
    .addOption(new Option('-E, --extended-regexp').hideHelp())
    .action(run);
  withExamples(
    readsPaths(command),
    "ebfs grep -in 'status: (4|5)..' bug.zip",
    "ebfs grep -lF 'a[0]' src",
    'ebfs grep --decode user_id',
  );
}
