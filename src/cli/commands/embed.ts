import { relative } from 'node:path';
import { embedModule } from '../../backends/embed.js';
import { excluding } from '../../find/select.js';
import { codedError } from '../../fs/errors.js';
import type { WalkEntry } from '../../fs/walk.js';
import { isDraft } from '../../fs/write-file.js';
import { joined } from '../../locations/paths.js';
import { type Command, withExamples } from '../commander.js';
import { exclusionsOfWalk } from '../exclusions.js';
import { addPathOptions, forEachPath, type Where } from '../locations.js';
import { noteSkipped } from '../output.js';
import { texts } from '../values.js';
import { writeOut } from '../write-out.js';

function run(dir: string, flags: Where & { output: string; exclude?: string[] }): Promise<void> {
  return forEachPath([dir], flags, 'always', async (target) => {
    const { fsys, show } = target;
    const exclude = exclusionsOfWalk(target, true, flags);
    if (!exclude) throw codedError('EINVAL', `-x leaves out all of ${dir}. Name something below it`);
    const { prune, filter: kept } = excluding('.', { ...flags.limit, exclude });
    // The module may lie inside the tree, and must not end up inside itself.
    const own = relative(flags.directory ? joined(flags.directory, dir) : dir, flags.output);
    const filter = (item: WalkEntry): boolean =>
      item.path !== own && !isDraft(item.entry.name) && kept?.(item) !== false;
    const onSkip = (path: string): void => noteSkipped(show(path));
    return writeOut(
      flags.output,
      embedModule(fsys, { prune, filter, onSkip, commonjs: flags.output.endsWith('.cjs') }),
    );
  });
}

export function define(command: Command): void {
  command
    .description("Write a module whose default export is the tree as a file system, like Go's embed.")
    .argument('<dir>', 'a directory or archive')
    .requiredOption('-o, --output <file>', 'a .js, .mjs, .cjs or .ts file, or - for the standard output')
    .option('-x, --exclude <pattern>', 'leave out these names or paths, and all below them', texts)
    .action(run);
  withExamples(addPathOptions(command), 'ebfs embed public -o src/assets.js');
}
