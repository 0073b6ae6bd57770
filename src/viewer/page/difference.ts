/** Two texts side by side. */
import { diffArrays, diffWordsWithSpace } from 'diff';

export interface Stretch {
  text: string;
  isMarked: boolean;
}

/** A line of each side. One side may have none. */
export interface Pairing {
  left: Stretch[] | undefined;
  right: Stretch[] | undefined;
  isSame: boolean;
}

/** Past these, all counts as changed, which is true but says less. */
const LIMITS = { lines: { maxEditLength: 1000 }, words: { maxEditLength: 100 }, wordsIn: 2000 };

const plain = (line: string | undefined): Stretch[] | undefined =>
  line === undefined ? undefined : [{ text: line, isMarked: false }];

function changed(left: string | undefined, right: string | undefined): Pairing {
  const isComparable = left !== undefined && right !== undefined && left.length + right.length < LIMITS.wordsIn;
  const words = isComparable ? diffWordsWithSpace(left, right, LIMITS.words) : undefined;
  if (!words) return { left: plain(left), right: plain(right), isSame: left === right };
  return {
    left: words.filter(({ added }) => !added).map(({ value, removed }) => ({ text: value, isMarked: removed })),
    right: words.filter(({ removed }) => !removed).map(({ value, added }) => ({ text: value, isMarked: added })),
    isSame: left === right,
  };
}

export function sideBySide(leftText: string, rightText: string): Pairing[] {
  const [left = [], right = []] = [leftText, rightText].map((text) => (text === '' ? [] : text.split('\n')));
  const pairings: Pairing[] = [];
  function pair(gone: string[], come: string[]): void {
    for (let i = 0; i < Math.max(gone.length, come.length); i++) pairings.push(changed(gone[i], come[i]));
  }
  const changes = diffArrays(left, right, LIMITS.lines);
  let gone = changes ? [] : left;
  for (const { value, added, removed } of changes ?? []) {
    if (!removed) pair(gone, added ? value : []);
    gone = removed ? value : [];
    if (!added && !removed)
      for (const line of value) pairings.push({ left: plain(line), right: plain(line), isSame: true });
  }
  pair(gone, changes ? [] : right);
  return pairings;
}
