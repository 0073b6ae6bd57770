/** What a mock has had to fetch. It is recorded apart, and added to the archive in the end. */
import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { dirFS } from '../../backends/disk.js';
import { type ConnectionDir, openArchive } from '../../capture/archive.js';
import { connectionName, type Opening } from '../../capture/format.js';
import { readOutline } from '../../capture/log.js';
import { createRecorder, type Recorder } from '../../capture/recorder.js';
import type { Recording } from '../../capture/recording.js';
import { copyFS } from '../../fs/copy.js';
import { codedError, messageOf } from '../../fs/errors.js';
import type { FS } from '../../fs/types.js';
import type { WritableFS } from '../../fs/writable.js';
import { type RedactOptions, redactedFS } from '../../inspect/redact/fs.js';
import { commitWarning } from '../../locations/git.js';
import { exists } from '../../locations/paths.js';
import { openForRecording } from '../../locations/record.js';
import { packerOf } from '../../locations/table.js';
import type { Reporting } from '../../net/reporting.js';

/** Options for what is added to an archive. */
export interface AdditionOptions extends Reporting, Pick<RedactOptions, 'secrets'> {
  /** Mask the secrets of what is added. That is always done if the archive is a redacted one. */
  redact?: boolean;
}

/** Puts the connections of `fsys` that `dirs` name into the archive, under the numbers from `first` on. */
type Adder = (fsys: FS, dirs: ConnectionDir[], parent: string, first: number) => Promise<void>;

const placeOf = (parent: string, uid: number): string => join(parent, connectionName(uid)).replaceAll('\\', '/');

function copyingInto(archive: WritableFS): Adder {
  return async (fsys, dirs, parent, first) => {
    for (const [i, { path }] of dirs.entries())
      await copyFS(archive, fsys, { from: path, to: placeOf(parent, first + i) });
  };
}

/** A zip or tar is packed anew, and replaced only by a whole one. */
async function adderFor(place: FS | string, existing: FS): Promise<Adder> {
  if (typeof place !== 'string') {
    if (!('create' in place)) throw codedError('EROFS', 'missing exchanges cannot be added to a read-only archive');
    return copyingInto(place as WritableFS);
  }
  const packer = packerOf(place);
  if (!packer) return copyingInto((await openForRecording(place)).fsys);
  return async (fsys, dirs, parent, first) => {
    const added = dirs.map(({ path }, i) => ({ fsys, from: path, to: placeOf(parent, first + i) }));
    await mkdir(dirname(place), { recursive: true });
    await packer.write(place, [...((await exists(place)) ? [{ fsys: existing }] : []), ...added], {});
  };
}

/** The names that were masked besides the usual ones, if the archive is a redacted one. */
async function secretsOf(existing: FS, last: ConnectionDir | undefined): Promise<string[] | undefined> {
  const open = last && (await readOutline(existing, `${last.path}/events.jsonl`)).open;
  if (open?.redacted !== true) return undefined;
  return Array.isArray(open.secrets) ? open.secrets.map(String) : [];
}

export class Additions {
  /** How many connections have been added. */
  count = 0;

  private constructor(
    private readonly dir: string,
    private readonly recorder: Recorder,
    private readonly addAll: (recorded: FS) => Promise<number>,
  ) {}

  /** `existing` is what the archive at `place` holds, and must stay open until `finish`. */
  static async open(place: FS | string, existing: FS, options: AdditionOptions): Promise<Additions> {
    const { onWarning } = options;
    const add = await adderFor(place, existing);
    const dir = await mkdtemp(join(tmpdir(), 'ebfs-missing-'));
    async function addAll(recorded: FS): Promise<number> {
      const last = (await openArchive(existing).directories()).at(-1);
      const inherited = await secretsOf(existing, last);
      const redacts = options.redact || inherited !== undefined;
      const secrets = [...new Set([...(inherited ?? []), ...(options.secrets ?? [])])];
      const dirs: ConnectionDir[] = [];
      // An answer that could not be had is no recording.
      for await (const it of openArchive(recorded).connections()) if (it.reason !== 'error') dirs.push(it);
      if (dirs.length === 0) return 0;
      await add(
        redacts ? redactedFS(recorded, { secrets, onNote: onWarning }) : recorded,
        dirs,
        dirname(last?.path ?? '.'),
        (last?.uid ?? -1) + 1,
      );
      const warning =
        !redacts &&
        typeof place === 'string' &&
        (await commitWarning(place, packerOf(place) ? place : `${place}/${connectionName(0)}`));
      if (warning) onWarning?.(warning);
      return dirs.length;
    }
    return new Additions(dir, await createRecorder(dirFS(dir), { onWarning }), addAll);
  }

  readonly record = (opening: Opening): Recording => this.recorder.open(opening);

  /** Ends the recordings that are still open, as a shutdown. */
  stop(): Promise<void> {
    return this.recorder.close();
  }

  async finish(): Promise<void> {
    await this.recorder.close();
    try {
      this.count = await this.addAll(dirFS(this.dir));
    } catch (error) {
      throw codedError('EIO', `cannot add what was fetched: ${messageOf(error)}. It lies in ${this.dir}`, error);
    }
    await rm(this.dir, { recursive: true, force: true });
  }
}
