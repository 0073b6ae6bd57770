/** What a mock has had to fetch. It is recorded apart, and added to the archive in the end. */
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { dirFS } from '../../backends/disk.js';
import { mapFS } from '../../backends/map.js';
import { type ConnectionDir, openArchive } from '../../capture/archive.js';
import type { Connection } from '../../capture/connection.js';
import { connectionName, type Opening } from '../../capture/format.js';
import { readOutline } from '../../capture/log.js';
import { createRecorder, type Recorder } from '../../capture/recorder.js';
import type { Recording } from '../../capture/recording.js';
import { copyFS } from '../../fs/copy.js';
import { codedError, messageOf, unlessMissing } from '../../fs/errors.js';
import { childPath } from '../../fs/names.js';
import type { FS } from '../../fs/types.js';
import type { FSWith, WritableFS } from '../../fs/writable.js';
import { redactedFS } from '../../inspect/redact/fs.js';
import type { NameOptions } from '../../inspect/secrets/names.js';
import { packTargetAt } from '../../locations/destination.js';
import { commitWarning } from '../../locations/git.js';
import { openFS } from '../../locations/open.js';
import { openForRecording } from '../../locations/record.js';
import { isArchiveName, kindNamed, packerOf, schemeOf } from '../../locations/table.js';
import { parseAuthority } from '../../net/address.js';
import type { Reporting } from '../../net/reporting.js';
import { dir } from '../../path/slash.js';
import type { Ports } from '../routing.js';
import { inTurn } from './lock.js';

/** Options for what is added to an archive. */
export interface AdditionOptions extends Reporting, NameOptions {
  /** Mask the secrets of what is added. That is always done if the archive is a redacted one. */
  redact?: boolean;
}

/** Where the connections of `fsys` lie, and where they are to lie. */
type Adder = (existing: FS, additions: { fsys: FS; from: string; to: string }[]) => Promise<void>;

function copyingInto(archive: FSWith<'create' | 'mkdir'>): Adder {
  return async (_, additions) => {
    for (const { fsys, from, to } of additions) await copyFS(archive, fsys, { from, to });
  };
}

/** A zip or tar is packed anew, and replaced only by a whole one. */
async function adderFor(place: FS | string): Promise<Adder> {
  if (typeof place !== 'string') {
    if (!('create' in place)) throw codedError('EROFS', 'missing exchanges cannot be added to a read-only archive');
    return copyingInto(place as WritableFS);
  }
  const packer = packerOf(place);
  if (!packer && (kindNamed(place) || isArchiveName(place))) {
    throw codedError('EROFS', `nothing can be added to ${place}. Copy it into a directory, zip or tar with ebfs cp`);
  }
  if (!packer) return copyingInto((await openForRecording(place)).fsys);
  return async (existing, additions) => {
    await packer.write(await packTargetAt(place), [{ fsys: existing }, ...additions], {});
  };
}

/** Gives `use` the archive as it is now. Other runs may have added to it since this one began. */
function withCurrent<T>(place: FS | string, use: (existing: FS) => Promise<T>): Promise<T> {
  if (typeof place !== 'string') return use(place);
  return inTurn(place, async () => {
    const opened = await openFS(place).catch(unlessMissing);
    return use(opened ?? mapFS({})).finally(opened?.close);
  });
}

/** The names to go by, if what is added is to be masked. A redacted archive passes its own on. */
async function namesFor(
  existing: FS,
  last: ConnectionDir | undefined,
  options: AdditionOptions,
): Promise<NameOptions | undefined> {
  const open = last && (await readOutline(existing, `${last.path}/events.jsonl`)).open;
  if (open?.redacted !== true && !options.redact) return undefined;
  function joined(field: keyof NameOptions): string[] {
    const inherited = open?.[field];
    return [...new Set([...(Array.isArray(inherited) ? inherited.map(String) : []), ...(options[field] ?? [])])];
  }
  return { secrets: joined('secrets'), notSecrets: joined('notSecrets') };
}

/** What is known of the client once the mock closes. */
export interface Outcome {
  hasSucceeded: boolean;
  ports?: Ports;
}

/** An answer that could not be had is no recording. But a client that did well with a refusal is to get that again. */
async function isWorthKeeping(connection: Connection, { hasSucceeded, ports }: Outcome): Promise<boolean> {
  if (connection.reason !== 'error') return true;
  if (!hasSucceeded || connection.segmentCount > 0) return false;
  if (await ports?.wasOwn(parseAuthority(connection.server)?.port ?? 0)) return false;
  for await (const { event } of connection.events()) if (event === 'connect-error') return true;
  return false;
}

async function addAll(
  place: FS | string,
  add: Adder,
  recorded: FS,
  options: AdditionOptions & Outcome,
): Promise<number> {
  const { onWarning } = options;
  const dirs: ConnectionDir[] = [];
  for await (const it of openArchive(recorded).connections()) {
    if (!(await isWorthKeeping(it, options))) continue;
    if (it.reason === 'error') onWarning?.(`${it.error}. That is added too, and will be played`);
    dirs.push(it);
  }
  if (dirs.length === 0) return 0;
  const isMasked = await withCurrent(place, async (existing) => {
    const last = (await openArchive(existing).directories()).at(-1);
    const names = await namesFor(existing, last, options);
    const fsys = names ? redactedFS(recorded, { ...names, onNote: onWarning }) : recorded;
    const placeOf = (i: number): string => childPath(dir(last?.path ?? '.'), connectionName((last?.uid ?? -1) + 1 + i));
    await add(
      existing,
      dirs.map(({ path }, i) => ({ fsys, from: path, to: placeOf(i) })),
    );
    return names !== undefined;
  });
  if (!isMasked && typeof place === 'string' && !schemeOf(place)) {
    const warning = await commitWarning(place, packerOf(place) ? place : `${place}/${connectionName(0)}`);
    if (warning) onWarning?.(warning);
  }
  return dirs.length;
}

export class Additions {
  /** How many connections have been added. */
  count = 0;

  private constructor(
    private readonly dir: string,
    private readonly recorder: Recorder,
    private readonly addAll: (recorded: FS, outcome: Outcome) => Promise<number>,
  ) {}

  static async open(place: FS | string, options: AdditionOptions): Promise<Additions> {
    const add = await adderFor(place);
    const spool = await mkdtemp(join(tmpdir(), 'ebfs-missing-'));
    const recorder = await createRecorder(dirFS(spool), { onWarning: options.onWarning });
    return new Additions(spool, recorder, (recorded, outcome) =>
      addAll(place, add, recorded, { ...options, ...outcome }),
    );
  }

  readonly record = (opening: Opening): Recording => this.recorder.open(opening);

  /** Ends the recordings that are still open, as a shutdown. */
  stop(): Promise<void> {
    return this.recorder.close();
  }

  async finish(outcome: Outcome): Promise<void> {
    await this.recorder.close();
    try {
      this.count = await this.addAll(dirFS(this.dir), outcome);
    } catch (error) {
      throw codedError('EIO', `cannot add what was fetched: ${messageOf(error)}. It lies in ${this.dir}`, error);
    }
    await rm(this.dir, { recursive: true, force: true });
  }
}
