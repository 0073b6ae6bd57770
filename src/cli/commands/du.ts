import { excluding } from '../../find/select.js';
import { counted } from '../../fs/format.js';
import { compareNames } from '../../fs/names.js';
import { type Usage, usage } from '../../fs/usage.js';
import { type Command, Option, withExamples } from '../commander.js';
import { addDecodeOptions } from '../decoding.js';
import { forEachIncluded } from '../exclusions.js';
import { addPathOptions, type Where } from '../locations.js';
import { noteSkipped, print, printJson, safe } from '../output.js';
import { formatSize, texts } from '../values.js';

type Flags = Where & { by?: 'ext' | 'dir'; exclude?: string[]; human?: boolean; json?: boolean };

function row({ bytes, files, dirs }: Usage, label: string, { human }: Flags): string {
  const counts = `${counted(files, 'file').padStart(13)} ${counted(dirs, 'dir').padStart(11)}`;
  return `${(human ? formatSize(bytes) : `${bytes} bytes`).padStart(18)} ${counts}  ${safe(label)}\n`;
}

function run(paths: string[], flags: Flags): Promise<void> {
  return forEachIncluded(paths, flags, 'archives', async ({ fsys, name, show, report: onError }, exclude) => {
    const onSkip = (path: string): void => noteSkipped(show(path));
    const { total, groups } = await usage(fsys, name, {
      ...excluding(name, { ...flags.limit, exclude }),
      by: flags.by,
      onError,
      onSkip,
    });
    for (const [key, sum] of [...groups].sort(([a, x], [b, y]) => y.bytes - x.bytes || compareNames(a, b))) {
      const group = flags.by === 'ext' ? { path: show(name), ext: key } : { path: show(key) };
      await (flags.json
        ? printJson({ ...group, ...sum })
        : print(row(sum, flags.by === 'ext' ? key || '(none)' : group.path, flags)));
    }
    await (flags.json ? printJson({ path: show(name), ...total }) : print(row(total, show(name), flags)));
  });
}

export function define(command: Command): void {
  command
    .description('Total the files, directories and bytes below each PATH. Sizes are those of the contents, unpacked.')
    .argument('[path...]', 'a directory, archive or mem:NAME (default: .)')
    .addOption(
      new Option('--by <what>', 'also total by extension, or by item of the root, largest first').choices([
        'ext',
        'dir',
      ]),
    )
    .option('-x, --exclude <pattern>', 'leave out these names or paths, and all below them', texts)
    .option('-H, --human', 'print sizes as KiB, MiB and so on')
    .option('--json', 'print one JSON object a line')
    .action(run);
  withExamples(
    addPathOptions(addDecodeOptions(command)),
    'ebfs du captures bug.zip',
    'ebfs du --by ext -H node_modules',
  );
}
