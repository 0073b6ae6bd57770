import { decoderOfCodePage } from '../../backends/archive/code-pages.js';
import { codedError, messageOf } from '../../fs/errors.js';
import { type Settings, searchBytes, searchStream } from '../../grep/lines.js';
import { LineMatcher } from '../../grep/matcher.js';
import { compileGrepPattern } from '../../grep/pattern.js';
import { respelled } from '../arguments.js';
import { type Command, InvalidArgumentError, Option, withExamples } from '../commander.js';
import { checkProto, protoOption } from '../decoding.js';
import { addExclusionOptions, forEachIncluded, type Included } from '../exclusions.js';
import type { GrepFlags } from '../grep/flags.js';
import { ADVICE, checkExclusions, checkPattern, directoryAndContext, noteUnreadInput } from '../grep/habits.js';
import { Report, Style } from '../grep/report.js';
import { files, type Subject, traffic } from '../grep/subjects.js';
import { addPathOptions, defaultArchive } from '../locations.js';
import { noMatch, print } from '../output.js';
import { many, texts, whole } from '../values.js';

function compile(pattern: string, flags: GrepFlags): RegExp {
  try {
    return compileGrepPattern(pattern, flags);
  } catch (error) {
    throw codedError('EINVAL', `${messageOf(error)}. For fixed text, use -F`);
  }
}

/** One run of the command. */
class Search {
  hasMatched = false;
  readonly #style: Style;
  readonly #settings: Settings;

  constructor(
    private readonly matcher: LineMatcher,
    private readonly flags: GrepFlags,
  ) {
    this.#style = new Style(matcher, flags);
    const { before, after, hasGroups } = this.#style;
    const counts = Boolean(flags.lineNumber || flags.json || hasGroups);
    const encoding = flags.encoding && decoderOfCodePage(flags.encoding).encoding;
    this.#settings = { invert: flags.invertMatch, counts, before, after, encoding };
  }

  /** `-q` needs no more than one match. */
  get isOver(): boolean {
    return this.hasMatched && this.flags.quiet === true;
  }

  async searchIn(included: Included, named: boolean): Promise<void> {
    for await (const subjects of (this.flags.decode ? traffic : files)(included, this.flags)) {
      for (const subject of subjects) {
        const report = new Report(subject, named, this.#style);
        try {
          const pending = this.#fill(report, subject);
          if (pending) await pending;
        } catch (error) {
          included.target.report(error);
        }
        this.hasMatched ||= report.count > 0;
        if (this.isOver) return;
      }
    }
  }

  /** Most subjects are at hand as a whole, and then there is nothing to wait for. */
  #fill(report: Report, { bytes, label, contentType }: Subject): Promise<void> | undefined {
    if (this.flags.maxCount === 0) return this.flags.filesWithoutMatch ? print(report.end()) : undefined;
    const settings = label === undefined ? this.#settings : this.#settingsOfPart(contentType);
    if (!Array.isArray(bytes) || bytes.length !== 1) return this.#stream(report, bytes, settings);
    return print(report.add(searchBytes(bytes[0], this.matcher, settings)) + report.end());
  }

  /** Of decoded traffic, only bodies are still in the charset that they were sent in. */
  #settingsOfPart(contentType: string | undefined): Settings {
    return {
      ...this.#settings,
      contentType,
      encoding: contentType === undefined ? undefined : this.#settings.encoding,
    };
  }

  async #stream(report: Report, bytes: Subject['bytes'], settings: Settings): Promise<void> {
    for await (const found of searchStream(bytes, this.matcher, settings)) {
      await print(report.add(found));
      if (report.isComplete) break;
    }
    await print(report.end());
  }
}

async function run(args: string[], flags: GrepFlags, typed: string[]): Promise<void> {
  const patterns = flags.regexp ?? args.splice(0, 1);
  await checkPattern(patterns, flags);
  await checkProto(flags);
  await checkExclusions(patterns[0] as string, flags, typed);
  const matcher = new LineMatcher(patterns.flatMap((text) => text.split('\n')).map((text) => compile(text, flags)));
  const namesNoPlace = args.length === 0 && !flags.directory;
  const archive = namesNoPlace && (flags.decode || flags.archive) ? await defaultArchive(flags) : undefined;
  if (namesNoPlace && !archive && !flags.decode) await noteUnreadInput();

  const search = new Search(matcher, flags);
  const exclude = [...(flags.exclude ?? []), ...(flags.excludeDir ?? []).map((name) => `${name}/`)];
  // The -i of grep is for the text, and not for -x. It decodes for itself, with labels in place of paths.
  const where = {
    ...flags,
    exclude,
    ignoreCase: false,
    decode: false,
    readsTraffic: flags.decode,
    streams: true,
    isOver: () => search.isOver,
  };
  await forEachIncluded(
    archive ? [archive] : args,
    where,
    flags.decode || archive ? 'always' : 'archives',
    (included) => search.searchIn(included, flags.withFilename ?? (args.length > 1 || included.target.info.isDir())),
  );
  // As POSIX has it, a match under -q outweighs an error.
  if (search.isOver) process.exitCode = 0;
  if (!search.hasMatched) noMatch();
}

/** A `--color` without `=` takes no value. */
export const respell = (args: string[], command: Command): string[] =>
  respelled(args, command, (arg) =>
    /^--colou?r(?:=|$)/.test(arg) ? [`--color=${arg.split('=')[1] ?? 'auto'}`] : undefined,
  );

/** What to add to the parser's complaint about `-x` or `-a`. */
export const adviceFor = (complaint: string): string | undefined =>
  ADVICE[/^option '-([xa]),.*missing/.exec(complaint)?.[1] as keyof typeof ADVICE];

function addMatchingOptions(command: Command): Command {
  return command
    .optionsGroup('What matches:')
    .option('-e, --regexp <pattern>', 'a pattern, which may begin with a dash; any of several may match', texts)
    .option('-F, --fixed-strings', 'take the pattern as fixed text')
    .option('-i, --ignore-case', 'ignore case')
    .option('-w, --word-regexp', 'match only whole words')
    .option('--line-regexp', 'match only whole lines')
    .option('-v, --invert-match', 'select the lines that do not match')
    .option('-m, --max-count <n>', 'select at most this many lines of each file', whole(0))
    .addOption(new Option('-E, --extended-regexp').hideHelp());
}

function addOutputOptions(command: Command): Command {
  const color = new Option('--color [when]', 'colour the matches, as in --color=always; auto does so on a terminal');
  command.on('option:no-filename', () => command.setOptionValue('withFilename', false));
  return command
    .optionsGroup('What is printed:')
    .option('-n, --line-number', 'print line numbers')
    .option('-o, --only-matching', 'print only the matches, each on a line')
    .option('-A, --after-context <n>', 'print this many lines behind each', whole(0))
    .option('-B, --before-context <n>', 'print this many lines in front of each', whole(0))
    .option('--context <n>', 'both; so does -C N, unless N is a file or directory', whole(0))
    .option('-l, --files-with-matches', 'print only the paths')
    .addOption(new Option('-L, --files-without-match', 'print only the other paths').conflicts('filesWithMatches'))
    .option('-c, --count', 'print only how many lines match')
    .option('-q, --quiet', 'print nothing, and end at the first match')
    .option('-H, --with-filename', 'print the path even for a single file')
    .option('-h, --no-filename', 'print no path in front of a line')
    .option('--text', 'print the lines of binary files too')
    .addOption(new Option('-I, --skip-binary', 'take binary files to have no match').conflicts('text'))
    .addOption(color.choices(['auto', 'always', 'never']))
    .option('--json', 'print one JSON object a line')
    .option('-0, --null', 'end each path with NUL')
    .addOption(new Option('-Z').implies({ null: true }).hideHelp());
}

function namePattern(text: string): string {
  if (!text.replace(/^\*\*\//, '').includes('/')) return text;
  throw new InvalidArgumentError('Use a pattern for names, and give the directory as a PATH');
}

function addPlaceOptions(command: Command): Command {
  const filter = (flags: string, help: string): Option => new Option(flags, help).argParser(texts).conflicts('decode');
  command
    .optionsGroup('What is searched:')
    .addOption(filter('--include <pattern>', 'search only files whose names fit').argParser(many(namePattern)))
    .addOption(filter('--name <pattern>', 'the same'))
    .option('--exclude-dir <pattern>', 'leave out these directories', texts);
  addExclusionOptions(command)
    .option('-r, --recursive', 'search whole trees, which is the default')
    .option('-R, --dereference-recursive', 'follow the links in them too')
    .option('--decode', 'search the decoded requests of captures (default PATH: the archive)')
    .addOption(protoOption());
  return addPathOptions(command, { decodesText: true });
}

export function define(command: Command): void {
  const places: string[] = [];
  command
    .description(
      'Print the lines that match PATTERN in all files below each PATH. The syntax is that of grep -E, with JavaScript additions.',
    )
    .usage('[options] PATTERN [PATH...]')
    .argument('[args...]', 'the pattern, then files, directories, archives, mem:NAME or - for the input (default: .)')
    .on('option:directory', (value: string) => places.push(value))
    .action(async (args: string[], flags: GrepFlags) => {
      const typed = command.parent?.args ?? [];
      await run(args, { ...flags, ...(await directoryAndContext(places, typed)) }, typed);
    });
  withExamples(
    addPlaceOptions(addOutputOptions(addMatchingOptions(command))).optionsGroup('Options:'),
    "ebfs grep -in -C 2 'status: (4|5)..' bug.zip",
    "ebfs grep -lF 'a[0]' --include '*.ts' --gitignore",
    "ebfs grep --decode -oh 'user_id=\\w+'",
  );
}
