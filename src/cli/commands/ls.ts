import { select } from '../../find/select.js';
import { type Command, withExamples } from '../commander.js';
import { addDecodeOptions } from '../decoding.js';
import { addListingOptions, detailedLine, type Layout, needsInfo, plainLine } from '../listing.js';
import { addPathOptions, forEachPath, type Where } from '../locations.js';
import { print, safe } from '../output.js';

async function run(paths: string[], flags: Where & Layout): Promise<void> {
  let gap = '';
  await forEachPath(paths, flags, 'archives', async (target) => {
    const { fsys, name, info: root, show, report: onError } = target;
    const depth = root.isDir() ? 1 : 0;
    const titled = paths.length > 1 && root.isDir() && !flags.json && !flags.null;
    if (titled) await print(`${gap}${safe(show(name))}:\n`);
    else if (gap === '\n' && !flags.json && !flags.null) await print(gap);
    gap = titled ? '\n' : '';
    for await (const batch of select(fsys, name, {
      minDepth: depth,
      maxDepth: depth,
      withInfo: needsInfo(flags),
      onError,
    })) {
      for (const { path, entry, info } of batch) {
        const label = root.isDir() && (titled || paths.length <= 1) ? entry.name : show(path);
        const own = info && !root.isDir() ? await fsys.lstat(path) : info;
        await print(own ? await detailedLine(target, path, own, flags, label) : plainLine(label, flags));
      }
    }
  });
}

export function define(command: Command): void {
  command
    .description('List each PATH, one name a line, hidden ones too. A zip or tar is entered.')
    .argument('[path...]', 'a file, directory, archive or mem:NAME (default: .)')
    .action(run);
  withExamples(
    addPathOptions(addDecodeOptions(addListingOptions(command)), { allFlag: true }),
    'ebfs ls bug.zip',
    'ebfs ls -l bug.zip/conn-000000',
  );
}
