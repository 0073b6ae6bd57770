import { isMissing } from '../../fs/errors.js';
import { held } from '../../viewer/reading.js';
import { startViewerOn } from '../../viewer/server.js';
import { type Command, withExamples } from '../commander.js';
import { protoOption } from '../decoding.js';
import { addArchiveOptions, defaultArchive, openCaptures, type Where } from '../locations.js';
import { warn } from '../output.js';
import { serve } from '../serving.js';
import { announceViewer, collectSooner, noOpenOption, type ViewFlags } from '../viewing.js';

type Flags = Where & ViewFlags & { listen?: string };

async function run(location: string | undefined, flags: Flags, command: Command): Promise<void> {
  if (location !== undefined && flags.archive !== undefined)
    command.error('name one archive, as an argument or with -a');
  const named = location ?? flags.archive;
  const name = (await defaultArchive({ archive: named })) ?? 'captures';
  const open = () => openCaptures({ ...flags, archive: name }).then(held);
  // The default archive is waited for, since the page says how to record one.
  const first = await open().catch((error) => (isMissing(error) && !named ? undefined : Promise.reject(error)));
  const options = { ...flags.limit, name, listen: flags.listen, proto: flags.proto, onWarning: warn };
  collectSooner();
  await serve(startViewerOn(first, open, options), `showing ${name}`, (viewer) => announceViewer(viewer, flags));
}

export function define(command: Command): void {
  command
    .description('Show an archive in the browser, also while it is being recorded. Prints the URL. Ctrl-C stops it.')
    .argument('[location]', 'the same as -a')
    .option('-i, --listen <address>', '[ADDR][:PORT] (default: a free port on loopback)')
    .addOption(noOpenOption())
    .addOption(protoOption())
    .action(run);
  withExamples(addArchiveOptions(command), 'ebfs view', 'ebfs view dump.pcap', 'ebfs http --intercept --view');
}
