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

/** Goes through two lists in step. Runs that differ by their keys go to `onOthers` together. */
function align(
  left: string[],
  right: string[],
  keyOf: (line: string) => string,
  onAlike: (left: string, right: string) => Pairing,
  onOthers: (left: string[], right: string[]) => Pairing[],
): Pairing[] {
  const pairings: Pairing[][] = [];
  const done = { left: 0, right: 0 };
  const at = { left: 0, right: 0 };
  for (const { count, added, removed } of diffArrays(left.map(keyOf), right.map(keyOf), LIMITS.lines) ?? []) {
    const isAlike = !added && !removed;
    if (isAlike) {
      pairings.push(onOthers(left.slice(done.left, at.left), right.slice(done.right, at.right)));
      pairings.push(
        left.slice(at.left, at.left + count).map((line, i) => onAlike(line, right[at.right + i] as string)),
      );
    }
    if (!added) at.left += count;
    if (!removed) at.right += count;
    if (isAlike) Object.assign(done, at);
  }
  return [...pairings, onOthers(left.slice(done.left), right.slice(done.right))].flat();
}

const inOrder = (left: string[], right: string[]): Pairing[] =>
  Array.from({ length: Math.max(left.length, right.length) }, (_, i) => changed(left[i], right[i]));

/** Of the lines that differ, those that name the same header or field stand side by side. */
const byName = (left: string[], right: string[]): Pairing[] =>
  align(left, right, (line) => line.replace(/[:=].*/, ''), changed, inOrder);

export function sideBySide(leftText: string, rightText: string): Pairing[] {
  const [left = [], right = []] = [leftText, rightText].map((text) => (text === '' ? [] : text.split('\n')));
  return align(left, right, String, (line) => ({ left: plain(line), right: plain(line), isSame: true }), byName);
}
