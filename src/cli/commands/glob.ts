import { hostFS } from '../../backends/disk/fs.js';
import { pathMatcher } from '../../find/matcher.js';
import { exclusionPattern, splitNegatives } from '../../find/segment.js';
import { compareNames } from '../../fs/names.js';
import { matchesBelow, meansNoMatch, type PatternOptions, rootedPatterns } from '../../locations/glob.js';
import { joined } from '../../locations/paths.js';
import { refuseUnknownScheme } from '../../locations/scheme.js';
import { match } from '../../path/match.js';
import { type Command, Option, withExamples } from '../commander.js';
import { addDecodeOptions } from '../decoding.js';
import { addExclusionOptions, type Excluding, exclusionsOfGlob, patternOptionsOf, unignored } from '../exclusions.js';
import { addListingOptions, detailedLine, type Layout, needsInfo, plainLine } from '../listing.js';
import { addPathOptions, inDefaultArchive, neededArchive, openPath, refuseUnusedLocations } from '../locations.js';
import { fail, noMatch, print } from '../output.js';

type Flags = Excluding & Layout & { go?: boolean; dot?: boolean; follow?: boolean };

function optionsOf(flags: Flags): PatternOptions {
  const { go, dot, follow, directory } = flags;
  return { ...patternOptionsOf(flags), go, dot, follow, directory };
}

/** What is put in front of `pattern`: the default archive with a slash, or nothing. */
async function archiveOf(pattern: string, flags: Flags): Promise<string> {
  // A pattern that names no place before its first wildcard can only mean the requests of the default archive.
  if (flags.decode && flags.directory === undefined && /^[^/]*[*?[{]/.test(pattern) && !pattern.startsWith('conn-')) {
    const archive = await neededArchive(flags);
    return archive === '.' ? '' : joined(archive, '');
  }
  const fitsHere = async (first: string): Promise<boolean> => {
    const fits = flags.go ? (name: string) => match(first, name) : pathMatcher([first], flags.limit);
    return (await hostFS.readDir('.').catch(() => [])).some(({ name }) => fits(name));
  };
  return (await inDefaultArchive(pattern, flags, fitsHere)).slice(0, -pattern.length);
}

/** Adds the matches below `base` to `lines`, under the paths that they are printed as. */
async function search(
  base: string,
  patterns: string[],
  ignore: string[],
  flags: Flags,
  lines: Map<string, string>,
): Promise<void> {
  const target = await openPath(base || '.', flags, 'always').catch((error) =>
    meansNoMatch(base, error) ? undefined : fail(error),
  );
  if (!target) return;
  const { fsys, report } = target;
  try {
    const left = await unignored(target, flags);
    if (!left) return;
    const options = { ...optionsOf(flags), ignore, onError: report };
    for (const { name, path: shown } of await matchesBelow(left.fsys, base, patterns, options)) {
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
  if (!flags.decode) await refuseUnusedLocations(patterns, flags);
  if (flags.go) for (const pattern of patterns) match(pattern, '');

  if (flags.directory) await (await openPath('.', flags, 'always')).fsys.close();
  const groups = new Map<string, string[]>();
  const archives = new Set<string>();
  for (const pattern of patterns) {
    const archive = await archiveOf(pattern, flags);
    if (archive) archives.add(archive);
    for (const [base, rest] of await rootedPatterns(pattern, optionsOf(flags))) {
      groups.set(archive + base, [...(groups.get(archive + base) ?? []), rest]);
    }
  }
  if (flags.decode && archives.size === 0) await refuseUnusedLocations(patterns, flags);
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
    .option('--dot', 'let wildcards match a dot at the start of a name')
    .option('-i, --ignore-case', 'ignore case')
    .option('-L, --follow', 'let ** enter links to directories')
    .addOption(
      new Option('--go', "use the syntax of Go's fs.Glob").conflicts(['exclude', 'ignoreCase', 'follow', 'normalize']),
    )
    .action(run);
  withExamples(
    addPathOptions(addDecodeOptions(addListingOptions(addExclusionOptions(command)))),
    "ebfs glob 'conn-*/seg-*'",
    "ebfs glob 'src/**/*.{js,ts}' '!**/*.test.*'",
    "ebfs glob 'bug.zip/**/*.output'",
    "ebfs glob --decode 'conn-*/req-*/response.body.png'",
  );
}
