/**
 * Options that people know from `node:fs`, fs-extra and the packers, and that we lack. To ignore one would lose data, or
 * let out what was to be left out, so it is refused. Any other unknown key is ignored.
 */

/** For each option: what to do instead, and the one value besides `undefined` that asks for nothing. */
export type ForeignOptions = Record<string, { advice: string; harmless: unknown }>;

function foreign(names: string[], advice: string, harmless: unknown = false): ForeignOptions {
  return Object.fromEntries(names.map((name) => [name, { advice, harmless }]));
}

const FILTERS = ['filter', 'include', 'exclude', 'ignore', 'gitignore', 'glob'];
const DRY_RUNS = foreign(['dryRun', 'dry'], 'Write into a memFS to see what it would do');
const FLAGS = ['flag', 'flags'];
const CHOOSING = {
  ...foreign(FILTERS, 'Give it a file system that holds only what is wanted'),
  ...foreign(['dereference', 'follow', 'followSymlinks'], 'Links stay links'),
  ...foreign(['transform', 'rename', 'map'], 'Change the files in a memFS first'),
  ...DRY_RUNS,
};
const NOT_REPLACING = {
  ...foreign(['overwrite', 'clobber'], 'Use exclusive', true),
  ...foreign(['errorOnExist'], 'Use exclusive'),
};

export const FOREIGN = {
  writeFile: {
    ...NOT_REPLACING,
    ...foreign(['append'], "Use { flag: 'a' }"),
    ...foreign(['flags'], 'Use flag', 'w'),
    ...foreign(['start', 'position'], 'It writes a whole file', 0),
  },
  create: {
    ...NOT_REPLACING,
    ...foreign(FLAGS, 'Use append, or exclusive', 'w'),
    ...foreign(['append'], 'Use the method append'),
    ...foreign(['truncate'], 'Use the method append', true),
    ...foreign(['start', 'position'], 'It empties the file', 0),
  },
  append: foreign(FLAGS, 'Use create, or exclusive', 'a'),
  rename: foreign(['overwrite', 'clobber'], 'It replaces a file that is in the way', true),
  copy: CHOOSING,
  pack: {
    ...CHOOSING,
    ...foreign(['password', 'encryptionMethod'], 'It cannot encrypt'),
    ...foreign(['append', 'exclusive', 'errorOnExist'], 'It replaces the archive'),
    ...foreign(['overwrite'], 'It replaces the archive', true),
    ...foreign(FLAGS, 'It replaces the archive', 'w'),
    ...foreign(['cwd', 'prefix'], 'Give it [{ fsys, from, to }]'),
  },
  removeAll: {
    ...foreign(['recursive'], 'Use the method remove for one file or an empty directory', true),
    ...foreign(FILTERS, 'Remove the names that find gives'),
    ...DRY_RUNS,
  },
  prune: { ...foreign(FILTERS, 'It goes by age and size alone'), ...foreign(['dry'], 'Use dryRun') },
} satisfies Record<string, ForeignOptions>;

/** fs-extra takes a bare function for its filter, and Node a bare string for its flags. */
function spelledOut(options: unknown): Record<string, unknown> {
  if (typeof options === 'function') return { filter: options };
  return typeof options === 'string' ? { flag: options } : Object(options);
}

export function refuseForeign(name: string, options: unknown, known: ForeignOptions): void {
  if (options === undefined) return;
  for (const [option, value] of Object.entries(spelledOut(options))) {
    const rule = Object.hasOwn(known, option) ? known[option] : undefined;
    const asksNothing = value === undefined || value === null || (Array.isArray(value) && value.length === 0);
    if (rule && !asksNothing && value !== rule.harmless)
      throw new TypeError(`${name} has no option ${option}. ${rule.advice}`);
  }
}
