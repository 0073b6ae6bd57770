/** Chooses the recording that answers a request, or says why there is none. */
import { crc32 } from 'node:zlib';
import { escapeControls } from '../../../content/escape.js';
import { headerText } from '../../../content/text.js';
import { maskPasswords } from '../../../inspect/secrets/passwords.js';
import type { RequestHead } from '../../../protocols/http1/head.js';
import { fateOf, lacksBody, type Recorded } from '../recorded.js';
import { describeChange, differencesOf } from './differences.js';
import { distanceOf, objectionTo, type Profile } from './header-fit.js';
import { likenessTo } from './likeness.js';
import { keyOf, type Meaning, masksOf, NO_MASKS, pathOf } from './meaning.js';
import { hostOf, type MockIndex, type Row, routeOfKey } from './mock-index.js';

/** A request that has been read to its end. `viaProxy` is set if its client takes us for a proxy, and so names the true host. */
export interface Asked {
  head: RequestHead;
  meaning: Meaning;
  viaProxy: boolean;
}

/** What is needed of a row to judge it. */
interface Traits {
  profile: Profile;
  response: Recorded['response'];
  /** Set if it has masked values. */
  masked: Meaning | undefined;
  isDropped: boolean;
}

/** So many of the likeliest keys are compared field by field. */
const NEAR_KEYS = 8;
const SHOWN_DIFFERENCES = 3;
const MAX_TRAITS = 20_000;

/** Those of `items` that pass `test`, or all if none does. */
function preferring<T>(items: T[], test: (item: T) => boolean): T[] {
  return items.some(test) ? items.filter(test) : items;
}

export class Matcher {
  readonly #used = new Set<number>();
  readonly #traits = new Map<number, Promise<Traits>>();

  constructor(readonly index: MockIndex) {}

  async #readTraits(row: Row): Promise<Traits> {
    const recorded = await this.index.load(row);
    const meaning = await this.index.meaningOfRecorded(recorded);
    return {
      profile: this.index.profileOf(recorded.request),
      response: recorded.response,
      masked: masksOf(meaning) === NO_MASKS ? undefined : meaning,
      isDropped: fateOf(recorded) === 'dropped' || (await lacksBody(recorded)),
    };
  }

  #traitsOf(row: Row): Promise<Traits> {
    if (this.#traits.size > MAX_TRAITS) this.#traits.clear();
    const traits = this.#traits.get(row.number) ?? this.#readTraits(row);
    this.#traits.set(row.number, traits);
    return traits;
  }

  /** As a proxy it stands for many hosts, and must not answer for one with what another said. */
  ofHost(rows: Row[], { head, viaProxy }: Omit<Asked, 'meaning'>): Row[] {
    const host = this.index.hostNumberOf(head);
    if (rows.some((row) => row.host === host)) return rows.filter((row) => row.host === host);
    const isStrict = viaProxy && !this.index.ignoredHeaders.includes('host');
    return isStrict ? rows.filter((row) => !this.index.namesItsHost(row)) : rows;
  }

  /** The rows in runs that fit equally well, the best first. Rows with the same checksums are judged by one of them. */
  async #ranked(rows: Row[], { meaning }: Asked, profile: Profile): Promise<Row[][]> {
    const spelling = crc32(meaning.spelling);
    const scores = new Map<string, number | undefined>();
    const runs = new Map<number, Row[]>();
    for (const row of rows) {
      const kind = `${row.spelling} ${row.headers}`;
      if (!scores.has(kind)) {
        const { masked, profile: recorded } = await this.#traitsOf(row);
        const fits = !masked || Object.values(differencesOf(masked, meaning)).flat().length === 0;
        scores.set(kind, fits ? 2 * distanceOf(recorded, profile) + Number(row.spelling !== spelling) : undefined);
      }
      const score = scores.get(kind);
      if (score !== undefined) (runs.get(score) ?? runs.set(score, []).get(score))?.push(row);
    }
    return [...runs].sort((a, b) => a[0] - b[0]).map(([, run]) => run);
  }

  /**
   * The next answer to a request. Of those that fit best it is the earliest that has not been given, or else the last.
   * One that its client dropped is given only if there is no other.
   */
  async next(asked: Asked): Promise<Recorded | undefined> {
    const { index } = this;
    const profile = index.profileOf(asked.head);
    const rows = this.ofHost(index.rowsOf(index.keysFor(asked.meaning)), asked);
    let dropped: Row | undefined;
    for (const run of await this.#ranked(rows, asked, profile)) {
      for (const isRepeat of [false, true]) {
        for (const row of isRepeat ? run.toReversed() : run.filter(({ number }) => !this.#used.has(number))) {
          const traits = await this.#traitsOf(row);
          // Another request may have taken it meanwhile.
          if (!isRepeat && this.#used.has(row.number)) continue;
          if (objectionTo(traits.response, traits.profile, profile, asked.head)) continue;
          dropped ??= traits.isDropped ? row : undefined;
          if (traits.isDropped) continue;
          this.#used.add(row.number);
          return index.load(row);
        }
      }
    }
    return dropped && index.load(dropped);
  }

  /** All the recordings of a route, in order of time. */
  async allOf(route: string, asked: Omit<Asked, 'meaning'>): Promise<Recorded[]> {
    const keys = [...this.index.keys()].filter((key) => routeOfKey(key) === route);
    const all: Recorded[] = [];
    for (const row of this.ofHost(this.index.rowsOf(keys), asked)) all.push(await this.index.load(row));
    return all;
  }

  #nearKeys(meaning: Meaning): string[] {
    const own = keyOf(meaning, NO_MASKS);
    const likeness = likenessTo(own.slice(0, own.lastIndexOf(' ')));
    let best: string[] = [];
    let top = -1;
    for (const key of this.index.keys()) {
      const score = likeness(key, key.lastIndexOf(' '));
      if (score > top) best = [];
      if (score >= top && best.length < NEAR_KEYS) best.push(key);
      top = Math.max(top, score);
    }
    return [...this.index.keysFor(meaning), ...best];
  }

  async #compare(row: Row, asked: Asked): Promise<{ recorded: Recorded; differences: string[]; isInBody: boolean }> {
    const { index } = this;
    const recorded = await index.load(row);
    const { request, response } = recorded;
    const { inTarget, inBody } = differencesOf(await index.meaningOfRecorded(recorded), asked.meaning);
    const host =
      this.ofHost([row], asked).length > 0 ? [] : [describeChange('the host', '', hostOf(request), hostOf(asked.head))];
    const objection = objectionTo(response, index.profileOf(request), index.profileOf(asked.head), asked.head);
    const differences = [...host, ...inTarget, ...inBody, ...(objection ? [objection] : [])];
    return { recorded, differences, isInBody: inBody.length === differences.length };
  }

  /** Names the recording that comes closest to a request which has none, and the parts that differ. */
  async describeMiss(asked: Asked): Promise<string> {
    const shown = (head: RequestHead, target: string): string => `${head.method} ${headerText(maskPasswords(target))}`;
    const host = this.index.hostNumberOf(asked.head);
    const rows = this.#nearKeys(asked.meaning).flatMap(
      (key) => preferring(this.index.rowsOf([key]), (row) => row.host === host)[0] ?? [],
    );
    const compared = await Promise.all(rows.map((row) => this.#compare(row, asked)));
    const [near] = compared.sort((a, b) => a.differences.length - b.differences.length);
    const start = `no recording of ${shown(asked.head, asked.head.target)}.`;
    if (!near) return escapeControls(`${start} The archive holds no HTTP exchange`);
    const { recorded, differences, isInBody } = near;
    const more = differences.length - SHOWN_DIFFERENCES;
    const list = differences.slice(0, SHOWN_DIFFERENCES).join('; ') + (more > 0 ? `; and ${more} more` : '');
    const where = `connection ${recorded.connection.uid}, exchange ${recorded.pair.index}`;
    const nearest = `The nearest is ${shown(recorded.request, pathOf(recorded.request))} (${where})`;
    return escapeControls(`${start} ${nearest}${isInBody ? ', which has another body' : ''}: ${list}`);
  }
}
