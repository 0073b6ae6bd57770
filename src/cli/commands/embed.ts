import { relative } from 'node:path';
import { embedModule } from '../../backends/embed.js';
import { excluding } from '../../find/select.js';
import type { WalkEntry } from '../../fs/walk/walk.js';
import { isDraft } from '../../fs/write/replace-file.js';
import { joined } from '../../locations/paths.js';
import { type Command, withExamples } from '../commander.js';
import { addExclusionOptions, allLeftOut, type Excluding, included } from '../exclusions.js';
import { addPathOptions, forEachPath } from '../locations.js';
import { noteSkipped } from '../output.js';
import { writeOut } from '../write-out.js';

function run(dir: string, flags: Excluding & { output: string }): Promise<void> {
  return forEachPath([dir], flags, 'always', async (target) => {
    const left = await included(target, true, flags);
    if (!left) throw allLeftOut(dir, flags);
    const { fsys, show } = left.target;
    const { prune, filter: kept } = excluding('.', left.exclusions);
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
    .action(run);
  withExamples(addPathOptions(addExclusionOptions(command)), 'ebfs embed public -o src/assets.js');
}
