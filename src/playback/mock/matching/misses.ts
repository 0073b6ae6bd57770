/** Says why a request has no recording. That goes into logs, so it never shows a secret of either side. */
import { escapeControls } from '../../../content/escape.js';
import type { NestedField } from '../../../content/nested-fields.js';
import { headerText } from '../../../content/text.js';
import { MASK } from '../../../protocols/protocol.js';
import type { Recorded } from '../recorded.js';
import type { LiveSecrets } from '../secrets.js';
import { type Change, differencesOf } from './differences.js';
import { objectionTo } from './header-fit.js';
import { likenessTo } from './likeness.js';
import { NO_MASKS } from './masks.js';
import { keyOf, type Meaning, pathOf, readBody } from './meaning.js';
import { type Asked, hostOf, type MockIndex, type Row } from './mock-index.js';

/** A request of either side. */
type Side = Pick<Asked, 'head' | 'meaning'>;

interface Comparison {
  recorded: Recorded;
  meaning: Meaning;
  /** Those outside the target and the body. */
  others: Change[];
  count: number;
  isInBody: boolean;
}

/** So many of the likeliest keys are compared field by field. */
const NEAR_KEYS = 8;
const SHOWN_CHANGES = 3;
const SHOWN_LENGTH = 60;

/** The two values from shortly before they part. */
function excerpts(recorded: string, asked: string): string[] {
  let at = 0;
  while (at < recorded.length && recorded[at] === asked[at]) at++;
  const from = Math.max(recorded.length, asked.length) > SHOWN_LENGTH ? Math.max(at - SHOWN_LENGTH / 3, 0) : 0;
  return [recorded, asked].map((value) => {
    const part = value.slice(from, from + SHOWN_LENGTH);
    return `${from > 0 ? '…' : ''}${headerText(part)}${value.length > from + SHOWN_LENGTH ? '…' : ''}` || 'empty';
  });
}

function describe({ what, recorded, asked }: Change): string {
  if (recorded === undefined) return `${what} was not recorded`;
  if (asked === undefined) return `${what} is missing`;
  if (recorded === asked) return `${what} has another value`;
  const [before, now] = excerpts(recorded, asked);
  return `${what} is ${now} and was ${before}`;
}

/** The texts of `value` that the masks of `recorded` stand for, as far as the two agree. */
function behindMasks(recorded: string, value: string): string[] {
  const [first = '', ...rest] = recorded.split(MASK);
  const found: string[] = [];
  let at = value.startsWith(first) ? first.length : value.length;
  for (const piece of rest) {
    const end = piece === '' ? -1 : value.indexOf(piece.charAt(0), at);
    found.push(value.slice(at, end < 0 ? undefined : end));
    at = end >= 0 && value.startsWith(piece, end) ? end + piece.length : value.length;
  }
  return found;
}

function behindMaskedFields(recorded: NestedField[], asked: NestedField[]): string[] {
  const byName = new Map(asked.map((field) => [field.name, field]));
  return recorded.flatMap(({ name, value, inner }) => {
    const other = byName.get(name);
    if (!other) return [];
    return inner && other.inner ? behindMaskedFields(inner, other.inner) : behindMasks(value, other.value);
  });
}

/** What stands where a recording has a mask is a secret, though neither its name nor its shape may say so. */
function learnFromMasks(recorded: Meaning, asked: Meaning, { values }: LiveSecrets): void {
  const segments = asked.route.split('/');
  const found = [
    ...recorded.route.split('/').flatMap((segment, i) => behindMasks(segment, segments[i] ?? '')),
    ...behindMaskedFields(recorded.params, asked.params),
    ...behindMaskedFields(recorded.fields, asked.fields),
  ];
  for (const value of found) values.add(value, 'a masked value', false);
}

async function maskedMeaning({ head, meaning }: Side, index: MockIndex, secrets: LiveSecrets): Promise<Meaning> {
  const { bytes } = meaning.body;
  const body = bytes ? await readBody(head, [secrets.body(head, bytes)]) : meaning.body;
  return index.meaningOf({ ...head, target: secrets.masker.url(head.target) }, body);
}

/** One sentence for each part of the target and the body that differs. The values are taken from masked copies. */
export async function describeChanges(
  recorded: Side,
  asked: Side,
  index: MockIndex,
  secrets: LiveSecrets,
): Promise<string[]> {
  const changesOf = (a: Meaning, b: Meaning): Change[] => Object.values(differencesOf(a, b)).flat();
  learnFromMasks(recorded.meaning, asked.meaning, secrets);
  for (const { head, meaning } of [recorded, asked]) secrets.hear(head, meaning.body.bytes);
  const before = await maskedMeaning(recorded, index, secrets);
  const now = await maskedMeaning(asked, index, secrets);
  const shown = new Map(changesOf(before, now).map((change) => [change.what, change]));
  return changesOf(recorded.meaning, asked.meaning).map((change) => {
    const what = secrets.masker.body(change.what);
    return describe(shown.get(what) ?? { what, recorded: change.recorded && '', asked: change.asked && '' });
  });
}

function nearKeys(index: MockIndex, meaning: Meaning, host: number | undefined): string[] {
  const own = keyOf(meaning, NO_MASKS);
  const likenessOf = likenessTo(own.slice(0, own.lastIndexOf(' ')));
  const routes = index.routesFor(meaning.route).slice(1);
  const isMaskedRoute = (key: string): boolean =>
    routes.some((route) => key.startsWith(route) && ' ?'.includes(key.charAt(route.length)));
  let best: { key: string; score: number }[] = [];
  for (const key of index.keys()) {
    const likeness = likenessOf(key, key.lastIndexOf(' ')) + Number(isMaskedRoute(key));
    // From 1 on, the path is the same.
    const score = likeness + Number(likeness >= 1 && index.lastHostOf(key) === host);
    if (best.length === NEAR_KEYS && score <= (best.at(-1)?.score as number)) continue;
    best = [...best, { key, score }].sort((a, b) => b.score - a.score).slice(0, NEAR_KEYS);
  }
  return [...index.keysFor(meaning), ...best.map(({ key }) => key)];
}

async function compare(index: MockIndex, row: Row, asked: Asked, { masker }: LiveSecrets): Promise<Comparison> {
  const recorded = await index.load(row);
  const { request, response } = recorded;
  const meaning = await index.meaningOfRecorded(recorded);
  const { inTarget, inBody } = differencesOf(meaning, asked.meaning);
  const others: Change[] = [];
  if (index.ofHost([row], asked).length === 0)
    others.push({ what: 'the host', recorded: hostOf(request), asked: hostOf(asked.head) });
  const [before, now] = [index.profileOf(request), index.profileOf(asked.head)];
  const header = objectionTo(response, before, now, asked.head);
  if (header) {
    const shown = (value: string | undefined) => value && masker.header([header, value])[1];
    others.push({ what: `header ${header}`, recorded: shown(before.get(header)), asked: shown(now.get(header)) });
  }
  const count = others.length + inTarget.length + inBody.length;
  return { recorded, meaning, others, count, isInBody: inBody.length === count };
}

/** Names the recording that comes closest to a request which has none, and the parts that differ. */
export async function describeMiss(asked: Asked, index: MockIndex, secrets: LiveSecrets): Promise<string> {
  const host = index.hostNumberOf(asked.head);
  const rows = nearKeys(index, asked.meaning, host).flatMap((key) => {
    const all = index.rowsOf([key]);
    return all.find((row) => row.host === host) ?? all[0] ?? [];
  });
  const compared = await Promise.all(rows.map((row) => compare(index, row, asked, secrets)));
  const [near] = compared.sort((a, b) => a.count - b.count);
  secrets.hear(asked.head, asked.meaning.body.bytes);
  if (!near) return `no recording of ${secrets.brief(asked.head)}. The archive holds no HTTP exchange`;
  const { request: head, connection, pair } = near.recorded;
  const changes = await describeChanges({ head, meaning: near.meaning }, asked, index, secrets);
  const sentences = [...near.others.map(describe), ...changes];
  const more = sentences.length - SHOWN_CHANGES;
  const list = sentences.slice(0, SHOWN_CHANGES).join('; ') + (more > 0 ? `; and ${more} more` : '');
  const where = `connection ${connection.uid}, exchange ${pair.index}`;
  const nearest = `The nearest is ${secrets.brief({ ...head, target: pathOf(head) })} (${where})`;
  const remark = near.isInBody ? ', which has another body' : '';
  return `no recording of ${secrets.brief(asked.head)}. ${nearest}${remark}: ${escapeControls(list)}`;
}
