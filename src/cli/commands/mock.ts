import { allowBlockingReads } from '../../backends/blocking.js';
import { openArchive } from '../../capture/archive.js';
import { startMock } from '../../playback/mock/server.js';
import { type Command, withExamples } from '../commander.js';
import { connectionOf, withoutLast } from '../connections.js';
import { addArchiveOptions, openCaptures, type Where } from '../locations.js';
import { libraryOptions, type ServerFlags, serve } from '../serving.js';
import { many, uid } from '../values.js';

async function run(named: string[], flags: Where & ServerFlags & { listen?: string; uid?: string[] }): Promise<void> {
  const archive = await openCaptures(flags);
  try {
    const uids = (await withoutLast(openArchive(archive), [...named, ...(flags.uid ?? [])])).map(Number);
    for (const one of uids) await connectionOf(openArchive(archive), one);
    // There is no client to hold up until the archive has been read.
    allowBlockingReads();
    const starting = startMock({ ...libraryOptions(flags), archive, uids });
    await serve(
      starting.finally(() => allowBlockingReads(false)),
      'mock',
    );
  } finally {
    await archive.close();
  }
}

export function define(command: Command): void {
  command
    .description(
      'Answer as the recorded server did: HTTP by method, target and body, and other protocols by their bytes.',
    )
    .option('-i, --listen <address>', '[ADDR][:PORT] or unix:PATH (default: a free port on loopback)')
    .argument('[uid...]', 'answer only from these connections (default: all)', many(uid), [])
    .option('-u, --uid <uid>', 'the same, as an option', many(uid))
    .option('--quiet', 'print no line for each answer')
    .action(run);
  withExamples(addArchiveOptions(command), 'ebfs mock -a bug.zip -i :8000');
}
