/** The archive that is being viewed. If it cannot be read, it is tried again until it can. */
import { setTimeout as sleep } from 'node:timers/promises';
import { mapFS } from '../backends/map.js';
import { openArchive } from '../capture/archive.js';
import { escapeControls } from '../content/escape.js';
import { isMissing, messageOf } from '../fs/errors.js';
import type { ClosableFS, FS } from '../fs/types.js';
import { type DecodedOptions, decodedFS } from '../inspect/decoded/fs.js';
import type { Schema } from '../inspect/schema.js';
import { Catalog } from './catalog.js';
import { Lists } from './lists.js';
import { OpenedRequests } from './opened.js';
import type { State } from './shapes.js';
import { Trees } from './trees.js';

export type Settings = Pick<DecodedOptions, 'maxDecoded' | 'proto'> & { schema: Schema | undefined };

/** An open archive, and how to let go of it. */
export interface Held {
  fsys: FS;
  notes?: readonly string[];
  release?(): Promise<void>;
}

/** All that is worked out from one opening of the archive. */
export interface Contents {
  catalog: Catalog;
  lists: Lists;
  requests: OpenedRequests;
  trees: Trees;
  settings: Settings;
}

const RETRY_MS = 300;

export function held(fsys: ClosableFS): Held {
  const { warnings, damage, close } = fsys;
  return { fsys, notes: damage ? [...warnings, damage.message] : warnings, release: close };
}

function contentsOf({ fsys, notes = [] }: Held, settings: Settings): Contents {
  const catalog = new Catalog(openArchive(fsys));
  const requests = new OpenedRequests(catalog, settings);
  const trees = new Trees({ recorded: fsys, decoded: decodedFS(fsys, settings) }, requests, settings.schema);
  for (const note of notes) catalog.note(new Error(note));
  return { catalog, lists: new Lists(catalog, settings), requests, trees, settings };
}

export class Reading {
  contents: Contents;
  #problem: string | undefined;
  #openings = 0;
  readonly #startedAt = Date.now();
  readonly #stop = new AbortController();
  readonly #done: Promise<void>;

  /** `first` is unset if the archive does not exist yet. */
  constructor(
    private readonly name: string,
    first: Held | undefined,
    private readonly reopen: () => Promise<Held>,
    private readonly settings: Settings,
  ) {
    this.contents = contentsOf({ fsys: mapFS({}) }, settings);
    this.#done = this.#run(first);
  }

  get state(): State {
    const { version, entries, isLoading, notes } = this.contents.catalog;
    let requests = 0;
    for (const { rows } of entries.values()) requests += rows.length;
    return {
      name: escapeControls(this.name),
      version: `${this.#startedAt}.${this.#openings}.${version}`,
      requests,
      connections: entries.size,
      isLoading,
      problem: this.#problem,
      notes: [...notes].map((note) => escapeControls(note)),
    };
  }

  async close(): Promise<void> {
    this.#stop.abort();
    await this.#done;
  }

  #empty(): Contents {
    const contents = contentsOf({ fsys: mapFS({}) }, this.settings);
    contents.catalog.isLoading = false;
    return contents;
  }

  #use(contents: Contents, problem?: string): void {
    this.contents.lists.close();
    this.contents = contents;
    this.#problem = problem;
    this.#openings++;
  }

  async #run(first: Held | undefined): Promise<void> {
    const { signal } = this.#stop;
    for (let open = first; !signal.aborted; open = undefined) {
      try {
        open ??= await this.reopen();
        const contents = contentsOf(open, this.settings);
        const dirs = await contents.catalog.archive.directories();
        this.#use(contents);
        await contents.catalog.run(dirs, signal);
      } catch (error) {
        const problem = isMissing(error) ? undefined : escapeControls(messageOf(error));
        const { entries, isLoading } = this.contents.catalog;
        if (problem !== this.#problem || entries.size > 0 || isLoading) this.#use(this.#empty(), problem);
      }
      this.contents.lists.close();
      await open?.release?.().catch(() => {});
      await sleep(RETRY_MS, undefined, { signal }).catch(() => {});
    }
  }
}
