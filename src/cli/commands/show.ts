import { openArchive } from '../../capture/archive.js';
import { follow, type Update } from '../../capture/follow.js';
import { codeOf, reasonOf } from '../../fs/errors.js';
import { liveTranscript, transcript } from '../../inspect/transcript.js';
import { type Command, withExamples } from '../commander.js';
import { connectionOf, connectionsOf, reportDamage } from '../connections.js';
import { addArchiveOptions, openCaptures, type Where } from '../locations.js';
import { fail, flush, print, useColor, warn } from '../output.js';
import { many, uid } from '../values.js';

type Flags = Where & { uid?: number[]; full?: boolean; follow?: boolean };

/** Reports the damage of each connection as it ends. */
async function* checked(updates: AsyncIterable<Update>): AsyncGenerator<Update> {
  for await (const update of updates) {
    yield update;
    if (update.type === 'close') await reportDamage(update.connection);
  }
}

async function run(named: number[], flags: Flags): Promise<void> {
  const uids = [...named, ...(flags.uid ?? [])];
  const options = { ...flags.limit, full: flags.full, color: useColor() };
  const fsys = await openCaptures(flags);
  const archive = openArchive(fsys);
  try {
    if (flags.follow) {
      for (const one of uids) await connectionOf(archive, one);
      const stop = new AbortController();
      for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.abort());
      const updates = follow(archive, { uids: uids.length > 0 ? uids : undefined, signal: stop.signal, onError: fail });
      try {
        for await (const text of liveTranscript(checked(updates), options)) await (print(text) ?? flush());
      } catch (error) {
        // A proxy that stops takes its memory with it, which is the natural end of following that.
        if (codeOf(error) !== 'ECONNRESET') throw error;
        warn(reasonOf(error));
      }
      return;
    }
    let any = false;
    for await (const connection of connectionsOf(archive, uids)) {
      any = true;
      try {
        for await (const text of transcript(connection, options)) await print(text);
      } catch (error) {
        fail(error);
      }
    }
    if (!any) warn('the archive holds no connections yet');
  } finally {
    await fsys.close();
  }
}

export function define(command: Command): void {
  command
    .description("Print conversations: > marks the client's lines and < the server's. HTTP and WebSocket are decoded.")
    .argument('[uid...]', 'the connections to show (default: all)', many(uid), [])
    .option('-u, --uid <uid>', 'the same, as an option', many(uid))
    .option('--full', 'do not cut long bodies')
    .option('-f, --follow', 'go on printing traffic as it is recorded')
    .action(run);
  withExamples(addArchiveOptions(command), 'ebfs show 3', 'ebfs show --follow', 'ebfs show -a bug.zip --full | less');
}
