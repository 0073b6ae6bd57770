/** The pane of two requests, with their differences marked. */
import { useMemo, useState } from 'preact/hooks';
import type { Section } from '../shapes.js';
import { type Pairing, type Stretch, sideBySide } from './difference.js';
import { counted } from './format.js';
import { useAnswer } from './live.js';
import { Blank, CloseButton, Scroller } from './widgets.js';

/** Equal lines that lie further from a difference are folded. */
const CONTEXT = 4;
const LINES_AT_ONCE = 400;

function Side({ stretches, Mark, isSame }: { stretches: Stretch[] | undefined; Mark: 'del' | 'ins'; isSame: boolean }) {
  return (
    <td class={isSame ? undefined : stretches ? Mark : 'absent'}>
      {stretches?.map(({ text, isMarked }, i) => (isMarked ? <Mark key={i}>{text}</Mark> : text))}
    </td>
  );
}

/** The lines to show, with a count in place of each run that is folded. */
function folded(pairings: Pairing[]): (Pairing | number)[] {
  const lines: (Pairing | number)[] = [];
  for (const [i, pairing] of pairings.entries()) {
    const isNear =
      i < CONTEXT || pairings.slice(Math.max(i - CONTEXT, 0), i + CONTEXT + 1).some(({ isSame }) => !isSame);
    const last = lines.at(-1);
    if (isNear) lines.push(pairing);
    else if (typeof last === 'number') lines[lines.length - 1] = last + 1;
    else lines.push(1);
  }
  return lines;
}

function Compared({ title, left, right }: { title: string; left: string; right: string }) {
  const pairings = useMemo(() => sideBySide(left, right), [left, right]);
  const [isWhole, setWhole] = useState(false);
  const [shown, setShown] = useState(LINES_AT_ONCE);
  const lines = isWhole ? pairings : folded(pairings);
  const differing = pairings.filter(({ isSame }) => !isSame).length;
  const more = (text: string, onClick: () => void, key?: number) => (
    <tr key={key}>
      <td colSpan={2}>
        <button type="button" class="more" onClick={onClick}>
          {text}
        </button>
      </td>
    </tr>
  );
  return (
    <tbody>
      <tr>
        <th colSpan={2} scope="rowgroup">
          {title} <span class="faint">{differing === 0 ? 'the same' : `${counted(differing, 'line')} changed`}</span>
        </th>
      </tr>
      {lines.slice(0, shown).map((line, i) =>
        typeof line === 'number' ? (
          more(counted(line, 'equal line'), () => setWhole(true), i)
        ) : (
          <tr key={i}>
            <Side stretches={line.left} Mark="del" isSame={line.isSame} />
            <Side stretches={line.right} Mark="ins" isSame={line.isSame} />
          </tr>
        ),
      )}
      {shown < lines.length && more(counted(lines.length - shown, 'more line'), () => setShown(shown + LINES_AT_ONCE))}
    </tbody>
  );
}

export function ComparePane({ ids, onClose }: { ids: [string, string]; onClose(): void }) {
  const left = useAnswer<Section[]>('sections', { id: ids[0] });
  const right = useAnswer<Section[]>('sections', { id: ids[1] });
  const error = left.error ?? right.error;
  const sections = left.value?.map(({ title, text }, i) => ({
    title,
    left: text,
    right: right.value?.[i]?.text ?? '',
  }));
  return (
    <>
      <div class="title">
        <h2>
          <b>Request {ids[0]}</b> against <b>request {ids[1]}</b>
        </h2>
        <CloseButton onClose={onClose} />
      </div>
      {error && <Blank title={error} />}
      {!error && sections && right.value && (
        <Scroller label="Comparison">
          <table class="compared">
            <thead>
              <tr>
                <th>{ids[0]}</th>
                <th>{ids[1]}</th>
              </tr>
            </thead>
            {sections.map(
              (section) => section.left + section.right !== '' && <Compared key={section.title} {...section} />,
            )}
          </table>
        </Scroller>
      )}
    </>
  );
}
