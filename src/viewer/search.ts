/** A search through the decoded traffic, which goes on only while somebody asks for its results. */

import { readConnections } from '../capture/archive.js';
import type { Connection } from '../capture/connection.js';
import { asError, isMissing } from '../fs/errors.js';
import { searchBytes, searchStream } from '../grep/lines.js';
import { LineMatcher } from '../grep/matcher.js';
import { type DecodedPart, type DecodedPartOptions, decodedParts } from '../inspect/search.js';
import type { Catalog, Entry } from './catalog.js';

const PATIENCE_MS = 2000;

export class Search {
  /** The connections that hold the text, each with the exchanges that do. */
  readonly found = new Map<number, Set<number>>();
  /** The revision of each connection that has been searched. */
  readonly #searched = new Map<number, number>();
  readonly #matcher: LineMatcher;
  #askedAt = 0;
  #isRunning = false;

  /** Case does not matter. */
  constructor(
    private readonly catalog: Catalog,
    text: string,
    private readonly options: DecodedPartOptions,
  ) {
    this.#matcher = new LineMatcher(new RegExp(text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'), 'iu'));
  }

  /** Goes on with what has not been searched yet, and tells whether there is any. */
  advance(): boolean {
    this.#askedAt = performance.now();
    if (this.#isRunning) return true;
    const due = [...this.catalog.entries.values()].filter(({ uid, revision }) => this.#searched.get(uid) !== revision);
    if (due.length === 0) return false;
    this.#isRunning = true;
    this.#run(due)
      .catch((error) => this.catalog.note(asError(error)))
      .finally(() => {
        this.#isRunning = false;
        this.catalog.version++;
      });
    return true;
  }

  stop(): void {
    this.#askedAt = Number.NEGATIVE_INFINITY;
  }

  async #run(due: Entry[]): Promise<void> {
    const { archive, note } = this.catalog;
    const revisions = due.map(({ uid, revision }) => [uid, revision] as const);
    const revisionOf = new Map(revisions);
    const dirs = due.map(({ uid, path }) => ({ uid, path }));
    for await (const connection of readConnections(archive.fsys, dirs, { onError: note })) {
      await this.#look(connection).catch((error) => isMissing(error) || note(asError(error)));
      this.#searched.set(connection.uid, revisionOf.get(connection.uid) as number);
      this.catalog.version++;
      if (performance.now() - this.#askedAt > PATIENCE_MS) return;
    }
    // Those that could not be read are not tried again.
    for (const [uid, revision] of revisions) this.#searched.set(uid, revision);
  }

  async #look(connection: Connection): Promise<void> {
    const exchanges = new Set<number>();
    for await (const part of decodedParts(connection, this.options)) {
      if (exchanges.has(part.exchange ?? -1) || !(await this.#holds(part))) continue;
      exchanges.add(part.exchange ?? -1);
    }
    if (exchanges.size > 0) this.found.set(connection.uid, exchanges);
    else this.found.delete(connection.uid);
  }

  async #holds({ bytes, contentType }: DecodedPart): Promise<boolean> {
    if (Array.isArray(bytes) && bytes.length === 1)
      return searchBytes(bytes[0], this.#matcher, { contentType, counts: false }).length > 0;
    for await (const lines of searchStream(bytes, this.#matcher, { contentType, counts: false })) {
      if (lines.length > 0) return true;
    }
    return false;
  }
}
