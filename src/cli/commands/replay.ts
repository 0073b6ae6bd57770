import { openArchive } from '../../capture/archive.js';
import { escapeControls } from '../../content/escape.js';
import { counted } from '../../fs/format.js';
import { type ReplayOptions, replay } from '../../playback/replay/replay.js';
import { type Command, withExamples } from '../commander.js';
import { reportDamage, soleConnection } from '../connections.js';
import { addArchiveOptions, openCaptures, type Where } from '../locations.js';
import { noMatch, print, printJson } from '../output.js';
import { ignoreFieldOption } from '../playback-options.js';
import { addUpstreamOptions, libraryOptions, type ServerFlags } from '../serving.js';
import { duration, texts, uid } from '../values.js';

type Flags = Where &
  ReplayOptions &
  ServerFlags & { uid?: string; ignoreHeader?: string[]; ignoreField?: string[]; json?: boolean };

async function run(named: string | undefined, flags: Flags): Promise<void> {
  const fsys = await openCaptures(flags);
  try {
    const connection = await soleConnection(openArchive(fsys), [named, flags.uid]);
    await reportDamage(connection);
    const { compared, differences } = await replay(connection, {
      ...libraryOptions(flags),
      ignoreHeaders: flags.ignoreHeader,
      ignoreFields: flags.ignoreField,
    });
    for (const difference of differences) {
      const { where, recorded, received } = difference;
      const lines = [where, `  recorded: ${recorded}`, `  received: ${received}`];
      await (flags.json ? printJson(difference) : print(lines.map((line) => `${escapeControls(line)}\n`).join('')));
    }
    const verdict = differences.length === 0 ? 'the same as recorded' : counted(differences.length, 'difference');
    if (!flags.json) await print(`${counted(compared, 'answer')} compared: ${verdict}\n`);
    if (differences.length > 0) noMatch();
  } finally {
    await fsys.close();
  }
}

export function define(command: Command): void {
  command
    .description("Send the client's side of a connection again, and print where the answers differ. That exits with 1.")
    .argument('[uid]', 'the connection to play: its number, or last', uid)
    .option('-u, --uid <uid>', 'the same, as an option', uid)
    .option('-d, --destination <dest>', 'HOST:PORT, tls://HOST:PORT or unix:PATH (default: the recorded server)')
    .option('--timeout <time>', 'how long the server may stay silent (default: 5s)', duration)
    .option('--ignore-header <name>', 'leave this header out of the comparison too', texts)
    .addOption(ignoreFieldOption())
    .option('--json', 'print one JSON object for each difference')
    .action(run);
  withExamples(
    addUpstreamOptions(addArchiveOptions(command)),
    'ebfs replay -u3',
    'ebfs replay -a bug.zip -u0 -d localhost:3000',
  );
}
