import { openArchive } from '../../capture/archive.js';
import { pathMatcher } from '../../find/matcher.js';
import { select } from '../../find/select.js';
import { codedError, messageOf } from '../../fs/errors.js';
import { ModeNamedPipe, ModeSymlink } from '../../fs/mode.js';
import { asBuffer } from '../../fs/names.js';
import { withSmallFiles } from '../../fs/prefetch.js';
import { readChunks } from '../../fs/read-stream.js';
import type { DirEntry, FS, SyncFS } from '../../fs/types.js';
import { type Bytes, type FoundLine, LineMatcher, searchBytes, searchStream } from '../../inspect/grep/lines.js';
import { compileGrepPattern } from '../../inspect/grep/pattern.js';
import { type DecodedPart, partBatches } from '../../inspect/search.js';
import { type Command, Option, withExamples } from '../commander.js';
import { checkProto, protoOption } from '../decoding.js';
import { forEachIncluded } from '../exclusions.js';
import { addPathOptions, defaultArchive, type Target, type Where } from '../locations.js';
import { fail, noMatch, noteSkipped, onTerminal, print, safe, safeJson, withLimitAdvice } from '../output.js';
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

const scratch = Buffer.allocUnsafeSlow(256 * 1024);

/** Each chunk is overwritten by the next, since fresh memory costs more than the read does. */
function* blockingChunks(fsys: SyncFS, path: string): Generator<Buffer> {
  const file = fsys.openSync(path);
  try {
    for (let count = file.read(scratch); count > 0; count = file.read(scratch)) yield scratch.subarray(0, count);
  } finally {
    file.close();
  }
}

function streamOf(fsys: FS | (FS & SyncFS), path: string, entry: DirEntry): Bytes {
  return entry.type === 0 && 'openSync' in fsys ? blockingChunks(fsys, path) : readChunks(fsys, path);
}

async function* files(
  { fsys, name, info, show, report }: Target,
  exclude: string[],
  flags: Flags,
): AsyncGenerator<Subject[]> {
  const names = info.mode & ModeNamedPipe ? undefined : flags.name;
  const selected = select(fsys, name, { ...flags.limit, names, exclude, onError: report });
  for await (const batch of withSmallFiles(fsys, selected, ({ entry }) => entry.type === 0)) {
    const subjects: Subject[] = [];
    for (const { item, data, error } of batch) {
      const { path, entry, depth } = item;
      if (error) report(error);
      // A pipe is read where it was asked for by name.
      else if (entry.type === 0 || (depth === 0 && !entry.isDir())) {
        subjects.push({ path: show(path), bytes: data ? [asBuffer(data)] : streamOf(fsys, path, entry) });
      } else if (!entry.isDir() && entry.type !== ModeSymlink) noteSkipped(show(path));
    }
    yield subjects;
  }
}

/** Text that could not be searched is an error, since "no match" might be untrue. */
function reportGap(path: string, note: string): void {
  fail(`${path} is not searched in full: ${withLimitAdvice(note)}`);
}

async function* traffic({ fsys, show, report }: Target, exclude: string[], flags: Flags): AsyncGenerator<Subject[]> {
  const isIncluded = pathMatcher(['.', '**'], { ...flags.limit, dot: true, ignore: exclude });
  for await (const connection of openArchive(fsys).connections({ onError: report })) {
    if (!isIncluded(connection.path, true)) continue;
    try {
      const damage = await connection.check();
      if (damage) report(damage);
      const path = show(connection.path);
      const onGap = (note: string): void => reportGap(path, note);
      for await (const parts of partBatches(connection, { ...flags.limit, proto: flags.proto, onGap })) {
        yield parts.map(({ label, exchange, contentType, bytes }) => ({ path, label, exchange, contentType, bytes }));
      }
    } catch (error) {
      report(error);
    }
  }
}

/** The lines of output for what is found in one subject. */
class Findings {
  count = 0;
  /** Set once nothing more that is found would be printed. */
  isComplete = false;

  constructor(
    private readonly subject: Subject,
    private readonly named: boolean,
    private readonly flags: Flags,
  ) {}

  add(found: FoundLine[]): string {
    const { flags } = this;
    this.count += found.length;
    if (found.length === 0) return '';
    if (flags.filesWithMatches) {
      this.isComplete = true;
      return flags.json ? this.#json({}) : this.#name + (flags.null ? '\0' : '\n');
    }
    if (flags.count) return '';
    if (flags.json) return found.map(({ number, text }) => this.#json({ line: number, text })).join('');
    const prefix = this.#prefix;
    let lines = '';
    for (const { number, text, binary } of found) {
      this.isComplete = binary && !flags.text;
      if (this.isComplete) return `${lines}Binary file ${this.#name} matches\n`;
      const shown = onTerminal() ? safe(text.replace(/\r$/, ''), '\t') : text;
      lines += `${prefix}${flags.lineNumber ? `${number}:` : ''}${shown}\n`;
    }
    return lines;
  }

  end(): string {
    const { flags, count } = this;
    if (!flags.count || flags.filesWithMatches) return '';
    return flags.json ? this.#json({ count }) : `${this.#prefix}${count}\n`;
  }

  get #name(): string {
    const { path, label } = this.subject;
    return safe(label ? `${path}: ${label}` : path);
  }

  get #prefix(): string {
    return this.named ? `${this.#name}${this.flags.null ? '\0' : ':'}` : '';
  }

  #json(fields: object): string {
    const { path, exchange, label } = this.subject;
    return `${safeJson(JSON.stringify({ path, exchange, part: label, ...fields }))}\n`;
  }
}

/** Prints what is found in each of `subjects`, and tells whether that was anything. */
async function search(
  subjects: Subject[],
  matcher: LineMatcher,
  { named, onError }: { named: boolean; onError: (error: unknown) => void },
  flags: Flags,
): Promise<boolean> {
  let any = false;
  for (const subject of subjects) {
    const { bytes, contentType } = subject;
    const options = { invert: flags.invertMatch, contentType, counts: Boolean(flags.lineNumber || flags.json) };
    const findings = new Findings(subject, named, flags);
    try {
      if (Array.isArray(bytes) && bytes.length === 1) {
        const written = print(findings.add(searchBytes(bytes[0], matcher, options)) + findings.end());
        if (written) await written;
      } else {
        for await (const found of searchStream(bytes, matcher, options)) {
          await print(findings.add(found));
          if (findings.isComplete) break;
        }
        await print(findings.end());
      }
    } catch (error) {
      onError(error);
    }
    any ||= findings.count > 0;
  }
  return any;
}

async function run(args: string[], flags: Flags): Promise<void> {
  const patterns = flags.regexp ?? args.splice(0, 1);
  if (patterns.length === 0) throw codedError('EINVAL', 'a pattern is missing. See ebfs grep --help');
  await checkProto(flags);
  const matcher = new LineMatcher(patterns.flatMap((text) => text.split('\n')).map((text) => compile(text, flags)));
  const archive =
    args.length === 0 && !flags.directory && (flags.decode || flags.archive) ? await defaultArchive(flags) : undefined;
  const paths = archive ? [archive] : args;
  const alwaysNamed = flags.withFilename || args.length > 1;
  let any = false;
  // The -i of grep is for the text, and not for -x. It decodes for itself, with labels in place of paths.
  const where = { ...flags, ignoreCase: false, decode: false, streams: true };
  await forEachIncluded(paths, where, flags.decode || archive ? 'always' : 'archives', async (target, exclude) => {
    const named = alwaysNamed || target.info.isDir();
    for await (const subjects of (flags.decode ? traffic : files)(target, exclude, flags)) {
      if (await search(subjects, matcher, { named, onError: target.report }, flags)) any = true;
    }
  });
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
    .option('--decode', 'search the decoded requests of captures (default PATH: the archive)')
    .addOption(protoOption())
    .addOption(new Option('--name <pattern>', 'search only files whose names fit').argParser(texts).conflicts('decode'))
    .option('-x, --exclude <pattern>', 'leave out these names or paths, and all below them', texts)
    .option('--json', 'print one JSON object a line')
    .option('-0, --null', 'end each path with NUL')
    .addOption(new Option('-r, --recursive').hideHelp())
    .addOption(new Option('-E, --extended-regexp').hideHelp())
    .action(run);
  withExamples(
    addPathOptions(command),
    "ebfs grep -in 'status: (4|5)..' bug.zip",
    "ebfs grep -lF 'a[0]' src",
    'ebfs grep --decode user_id',
  );
}
