/** Chooses the recording that answers a request. */
import { crc32 } from 'node:zlib';
import { lacksBody, type Recorded, responseEnding } from '../recorded.js';
import { differencesOf } from './differences.js';
import { distanceOf, objectionTo, type Profile } from './header-fit.js';
import { countOf, masksOf, NO_MASKS } from './masks.js';
import type { Meaning } from './meaning.js';
import { type Asked, type MockIndex, type Row, routeOfKey } from './mock-index.js';

/** What is needed of a row to judge it. */
interface Traits {
  profile: Profile;
  response: Recorded['response'];
  /** Set if it has masked values. */
  masked: Meaning | undefined;
  isDropped: boolean;
}

const MAX_TRAITS = 20_000;
/** A value that is the same says more than a mask that fits, and more than a few headers, but less than a decisive one. */
const MASK_WEIGHT = { each: 10, most: 190 };

const weightOfMasks = (meaning: Meaning): number =>
  Math.min(MASK_WEIGHT.each * countOf(masksOf(meaning)), MASK_WEIGHT.most);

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
      isDropped: responseEnding(recorded) === 'dropped' || (await lacksBody(recorded)),
    };
  }

  #traitsOf(row: Row): Promise<Traits> {
    if (this.#traits.size > MAX_TRAITS) this.#traits.clear();
    const traits = this.#traits.get(row.number) ?? this.#readTraits(row);
    this.#traits.set(row.number, traits);
    return traits;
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
        const distance = 2 * distanceOf(recorded, profile) + (masked ? weightOfMasks(masked) : 0);
        scores.set(kind, fits ? distance + Number(row.spelling !== spelling) : undefined);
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
    const rows = index.ofHost(index.rowsOf(index.keysFor(asked.meaning)), asked);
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
    const routes = this.index.routesFor(route);
    const keys = [...this.index.keys()].filter((key) => routes.includes(routeOfKey(key)));
    const all: Recorded[] = [];
    for (const row of this.index.ofHost(this.index.rowsOf(keys), asked)) all.push(await this.index.load(row));
    return all;
  }
}
