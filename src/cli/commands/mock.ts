import { allowBlockingReads } from '../../backends/disk/blocking.js';
import { openArchive } from '../../capture/archive.js';
import { codedError } from '../../fs/errors.js';
import { counted } from '../../fs/format.js';
import { type MockOptions, type StartedMock, startMock } from '../../playback/mock/server.js';
import { type Command, withExamples } from '../commander.js';
import { connectionOf, withoutLast } from '../connections.js';
import { addArchiveOptions, openCaptures, type Where } from '../locations.js';
import { warn } from '../output.js';
import {
  addPlaybackOptions,
  describeReplacement,
  isRecording,
  NETWORK_FLAGS,
  noteUnused,
  type PlaybackFlags,
  playbackOptions,
  reportMasks,
} from '../playback-options.js';
import {
  addAuthorityOptions,
  addUpstreamOptions,
  archiveName,
  libraryOptions,
  type ServerFlags,
  serve,
} from '../serving.js';
import { many, uid } from '../values.js';

type Flags = Where & ServerFlags & PlaybackFlags & { listen?: string; uid?: string[] };

function serveMock(flags: Flags, source: Pick<MockOptions, 'archive' | 'uids'>): Promise<StartedMock> {
  // There is no client to hold up until the archive has been read.
  allowBlockingReads();
  const starting = startMock({ ...libraryOptions(flags), ...playbackOptions(flags), ...source });
  if (!isRecording(flags) && !flags.passthrough)
    starting.then(
      () => setImmediate(noteUnused, flags, NETWORK_FLAGS, 'without --record-missing'),
      () => {},
    );
  return serve(
    starting.finally(() => allowBlockingReads(false)),
    'mock',
  );
}

async function run(named: string[], flags: Flags): Promise<void> {
  const ids = [...named, ...(flags.uid ?? [])];
  if (isRecording(flags)) {
    const flag = flags.recordAll ? '--record-all' : '--record-missing';
    if (ids.length > 0) throw codedError('EINVAL', `${flag} needs the whole archive. Name no connection`);
    const fixture = archiveName(flags);
    const mock = await serveMock(flags, { archive: fixture });
    warn(
      flags.recordAll ? describeReplacement(mock, fixture) : `added ${counted(mock.added, 'connection')} to ${fixture}`,
    );
    return reportMasks(mock);
  }
  const archive = await openCaptures(flags);
  try {
    const uids = (await withoutLast(openArchive(archive), ids)).map(Number);
    for (const one of uids) await connectionOf(openArchive(archive), one);
    await serveMock(flags, { archive, uids });
  } finally {
    await archive.close();
  }
}

export function define(command: Command): void {
  command
    .description(
      'Answer as the recorded server did, directly or as a proxy: HTTP by what a request means, and other protocols by their bytes.',
    )
    .option('-i, --listen <address>', '[ADDR][:PORT] or unix:PATH (default: a free port on loopback)')
    .argument('[uid...]', 'answer only from these connections (default: all)', many(uid), [])
    .option('-u, --uid <uid>', 'the same, as an option', many(uid))
    .option('--quiet', 'print no line for each answer')
    .action(run);
  withExamples(
    addUpstreamOptions(addAuthorityOptions(addPlaybackOptions(addArchiveOptions(command)))),
    'ebfs mock -a bug.zip -i :8000',
    'ebfs mock -a session.har --ignore-param ts --realtime',
  );
}
