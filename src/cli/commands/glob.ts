import { hostFS } from '../../backends/disk.js';
import { expandBraces } from '../../find/braces.js';
import { find } from '../../find/find.js';
import { pathMatcher } from '../../find/matcher.js';
import { exclusionPattern, splitNegatives } from '../../find/segment.js';
import { codeOf, isMissing } from '../../fs/errors.js';
import { glob } from '../../fs/glob.js';
import { compareNames } from '../../fs/names.js';
import { NOT_AN_ARCHIVE } from '../../locations/open.js';
import { refuseUnknownScheme } from '../../locations/scheme.js';
import { match } from '../../path/match.js';
import { type Command, Option, withExamples } from '../commander.js';
import { exclusionsOfGlob } from '../exclusions.js';
import { addListingOptions, detailedLine, type Layout, needsInfo, plainLine } from '../listing.js';
import {
  addPathOptions,
  exists,
  inDefaultArchive,
  joined,
  openPath,
  refuseUnusedLocations,
  type Where,
} from '../locations.js';
import { fail, noMatch, print } from '../output.js';
import { texts } from '../values.js';

type Flags = Where &
  Layout & { go?: boolean; dot?: boolean; ignoreCase?: boolean; follow?: boolean; exclude?: string[] };

/** A pattern, cut into the directory that it starts in (as typed, with its slash) and the rest. */
type Rooted = [base: string, pattern: string];

const SPECIAL = { shell: /[*?[{]|[@!+]\(/, go: /[*?[]/, wildcards: /[*?]/ };

function cutBase(pattern: string, special: RegExp): Rooted {
  const segments = pattern.replace(/\/+$/, '').split('/');
  const first = segments.findIndex((segment) => special.test(segment.replace(/\\./gs, '')));
  const literal = segments.slice(0, first < 0 && segments.at(-1) === '..' ? undefined : first);
  const base = literal.map((segment) => `${segment}/`).join('');
  return [base.replace(/\\(.)/gs, '$1'), pattern.slice(base.length) || '.'];
}

/** What is put in front of `pattern`: the default archive with a slash, or nothing. */
async function archiveOf(pattern: string, flags: Flags): Promise<string> {
  const fitsHere = async (first: string): Promise<boolean> => {
    const fits = flags.go ? (name: string) => match(first, name) : pathMatcher([first], flags.limit);
    return (await hostFS.readDir('.').catch(() => [])).some(({ name }) => fits(name));
  };
  return (await inDefaultArchive(pattern, flags, fitsHere)).slice(0, -pattern.length);
}

async function rootedPatterns(pattern: string, archive: string, flags: Flags): Promise<Rooted[]> {
  // Braces are left to `find`, unless they hide the way into an archive or out of the working directory.
  const hidden = /\{.*(?<=[{,/])\.\.[,/}]|^\{(?:.*,)?\/|\{.*\.(?:zip|tar|tgz|gz)(?:,[^}]*)?\}?\//is.test(pattern);
  const rooted: Rooted[] = [];
  for (const form of hidden && !flags.go ? expandBraces(pattern, flags.limit ?? {}) : [pattern]) {
    rooted.push(cutBase(form, flags.go ? SPECIAL.go : SPECIAL.shell));
    // Without regard to case, other directories than the one that was typed may match too.
    if (flags.ignoreCase && !/^\/|^mem:/.test(form)) rooted.push(cutBase(form, /[^.]/));
    // A directory such as `Photos [2]` may be meant as the plain name that it is.
    const [plain, rest] = cutBase(form, SPECIAL.wildcards);
    const there =
      !flags.go &&
      SPECIAL.shell.test(plain) &&
      (await exists(flags.directory ? joined(flags.directory, plain) : plain));
    if (there) rooted.push([plain, rest]);
  }
  return rooted.map(([base, rest]) => [archive + base, rest]);
}

/** Adds the matches below `base` to `lines`, under the paths that they are printed as. */
async function search(
  base: string,
  patterns: string[],
  ignore: string[],
  flags: Flags,
  lines: Map<string, string>,
): Promise<void> {
  const target = await openPath(base || '.', flags, 'always').catch((error) => {
    const absent = isMissing(error) || codeOf(error) === NOT_AN_ARCHIVE;
    const named = base.startsWith('mem:');
    return absent && !named && !/\.(?:zip|tar|tgz|gz)\/$/.test(base) ? undefined : fail(error);
  });
  if (!target) return;
  const { fsys, report } = target;
  try {
    const options = {
      ...flags.limit,
      dot: flags.dot,
      nocase: flags.ignoreCase,
      follow: flags.follow,
      ignore,
      onError: report,
    };
    const names = flags.go
      ? (await Promise.all(patterns.map((pattern) => glob(fsys, pattern)))).flat()
      : await find(fsys, patterns, options);
    for (const name of names) {
      const shown = name === '.' ? base.replace(/(?<=.)\/$/, '') || '.' : (base && joined(base, name)) || name;
      const info = needsInfo(flags) ? await fsys.lstat(name).catch(report) : undefined;
      lines.set(
        shown,
        info ? await detailedLine({ ...target, show: () => shown }, name, info, flags) : plainLine(shown, flags),
      );
    }
  } finally {
    await fsys.close();
  }
}

async function run(all: string[], flags: Flags): Promise<void> {
  const { positive: patterns, negative } = flags.go ? { positive: all, negative: [] } : splitNegatives(all);
  const ignored = [...negative, ...(flags.exclude ?? []).map(exclusionPattern)];
  for (const pattern of patterns) refuseUnknownScheme(pattern);
  await refuseUnusedLocations(patterns, flags);
  if (flags.go) for (const pattern of patterns) match(pattern, '');

  if (flags.directory) await (await openPath('.', flags, 'always')).fsys.close();
  const groups = new Map<string, string[]>();
  const archives = new Set<string>();
  for (const pattern of patterns) {
    const archive = await archiveOf(pattern, flags);
    if (archive) archives.add(archive);
    for (const [base, rest] of await rootedPatterns(pattern, archive, flags)) {
      groups.set(base, [...(groups.get(base) ?? []), rest]);
    }
  }
  const lines = new Map<string, string>();
  for (const [base, rests] of groups) {
    await search(base, rests, exclusionsOfGlob(base, [...archives], ignored, flags), flags, lines);
  }

  const order = groups.size > 1 && !flags.go ? [...lines.keys()].sort(compareNames) : lines.keys();
  for (const shown of order) await print(lines.get(shown) as string);
  if (lines.size === 0) noMatch();
}

export function define(command: Command): void {
  command
    .description(
      'Print the files and directories that fit the patterns. Quote them, so that the shell leaves them alone.',
    )
    .argument('<pattern...>', 'with *, ?, [a-z], **, {a,b} and extglobs; !PATTERN leaves out')
    .option('-x, --exclude <pattern>', 'leave out these names or paths, and all below them', texts)
    .option('--dot', 'let wildcards match a dot at the start of a name')
    .option('-i, --ignore-case', 'ignore case')
    .option('-L, --follow', 'let ** enter links to directories')
    .addOption(new Option('--go', "use the syntax of Go's fs.Glob").conflicts(['exclude', 'ignoreCase', 'follow']))
    .action(run);
  withExamples(
    addPathOptions(addListingOptions(command)),
    "ebfs glob 'conn-*/seg-*'",
    "ebfs glob 'src/**/*.{js,ts}' '!**/*.test.*'",
    "ebfs glob 'bug.zip/**/*.output'",
  );
}
