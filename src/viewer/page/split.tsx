import type { ComponentChildren } from 'preact';
import { useState } from 'preact/hooks';

interface Props {
  /** The percentage of the width that the left side has at first. */
  share: number;
  left: ComponentChildren;
  /** Without it the left side has all the room. In a narrow window it covers that. */
  right: ComponentChildren;
}

export function Split({ share: first, left, right }: Props) {
  const [share, setShare] = useState(first);
  const resize = (to: number): void => setShare(Math.round(Math.min(Math.max(to, 15), 80)));
  return (
    <div class={right ? 'split open' : 'split'} style={{ '--share': `${share}%` }}>
      <div class="left">{left}</div>
      {right && (
        <>
          <hr
            tabIndex={0}
            aria-label="Width of the list"
            aria-orientation="vertical"
            aria-valuenow={share}
            onPointerDown={({ currentTarget, pointerId }) => currentTarget.setPointerCapture(pointerId)}
            onPointerMove={({ buttons, clientX }) => buttons === 1 && resize((100 * clientX) / innerWidth)}
            onKeyDown={({ key }) => resize(share + ({ ArrowLeft: -5, ArrowRight: 5 }[key] ?? 0))}
          />
          <section class="pane" aria-label="Details">
            {right}
          </section>
        </>
      )}
    </div>
  );
}
