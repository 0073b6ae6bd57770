/** Holds the rows of a long list that are in sight, and the place in it while it changes. */
import type { RefObject } from 'preact';
import { useContext, useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Slice } from '../shapes.js';
import { ask, type Params, Refusal } from './api.js';
import { useLoading, Version } from './live.js';

export const ROW_HEIGHT = 28;
/** A browser makes no element much taller than this many rows. */
export const MAX_ROWS = 500_000;
const SPARE_ROWS = 12;
const STEP = 4;

export interface Source {
  route: string;
  params: Params;
  /** Unset if the list cannot change. */
  isLive: boolean;
  /** Set if new items come at the end, so that whoever is there should stay there. */
  growsAtEnd: boolean;
}

export interface Shown<T> {
  slice?: Slice<T>;
  error?: string;
  key?: string;
  /** Gives where to scroll to, from where the list is scrolled to. */
  scroll?(top: number): number;
}

/** The header takes the room of one row. `wanted` is brought into sight whenever the list is another. */
export function useWindow<T extends { id: string }>(
  box: RefObject<HTMLElement | null>,
  source: Source,
  wanted: string | undefined,
): Shown<T> {
  const { route, params, isLive, growsAtEnd } = source;
  const [shown, setShown] = useState<Shown<T>>({});
  const [sight, setSight] = useState('');
  const version = useContext(Version);
  const key = JSON.stringify([route, params]);
  const current = useRef(shown);
  const seeking = useRef<string | undefined>(undefined);

  function measure() {
    const { scrollTop = 0, clientHeight = 0, scrollHeight = 0 } = box.current ?? {};
    const top = Math.floor(scrollTop / ROW_HEIGHT);
    const rows = Math.ceil(clientHeight / ROW_HEIGHT);
    const from = Math.max(top - (top % STEP) - SPARE_ROWS, 0);
    return {
      top,
      rows,
      from,
      count: rows + 2 * SPARE_ROWS + STEP,
      isAtEnd: scrollHeight - scrollTop - clientHeight < 4,
    };
  }

  /** What to ask for, and where to scroll when it has come. */
  function plan(): { window: Params; scrollFor(slice: Slice<T>): Shown<T>['scroll'] } {
    const { top, rows, from, count, isAtEnd } = measure();
    const isAnother = current.current.key !== key;
    const before = isAnother ? undefined : current.current.slice;
    if (isAnother) seeking.current = wanted;
    else if (top > 0 || !before?.isPartial) seeking.current = undefined;
    if (isAnother || seeking.current) {
      const half = Math.floor(count / 2);
      const centre = (anchor: number): number => (anchor < rows - 2 ? 0 : (anchor - Math.floor(rows / 2)) * ROW_HEIGHT);
      return {
        window: { anchor: seeking.current, from: -half, count },
        scrollFor:
          ({ anchor = 0 }) =>
          () =>
            centre(anchor),
      };
    }
    if (growsAtEnd && isAtEnd && before && !before.isPartial && before.total < MAX_ROWS) {
      // The user may scroll away before the answer comes.
      const left = box.current?.scrollTop ?? 0;
      return {
        window: { from: MAX_ROWS - count, count },
        scrollFor: () => (now) => (now < left ? now : MAX_ROWS * ROW_HEIGHT),
      };
    }
    const anchor = top > 0 ? before?.items[top - before.from]?.id : undefined;
    return {
      window: { anchor, from: from - top, otherwise: top, count },
      scrollFor: ({ anchor: place = top }) => (place === top ? undefined : (now) => now + (place - top) * ROW_HEIGHT),
    };
  }

  useLoading(key, `${sight} ${isLive ? version : ''}`, async (signal) => {
    const { window, scrollFor } = plan();
    try {
      const slice = await ask<Slice<T>>(route, { ...params, ...window }, signal);
      if (slice.anchor !== undefined) seeking.current = undefined;
      setShown({ key, slice, scroll: scrollFor(slice) });
    } catch (error) {
      if (error instanceof Refusal && error.status !== 403) setShown({ error: error.message });
    }
    // The next plan needs the list as it has been drawn.
    await new Promise((resolve) => setTimeout(resolve));
  });

  useLayoutEffect(() => {
    current.current = shown;
    if (shown.scroll && box.current) box.current.scrollTop = shown.scroll(box.current.scrollTop);
  }, [shown]);

  useEffect(() => {
    const element = box.current as HTMLElement;
    function look(): void {
      const { from, count } = measure();
      setSight(`${from} ${count}`);
    }
    const observer = new ResizeObserver(look);
    observer.observe(element);
    element.addEventListener('scroll', look, { passive: true });
    return () => observer.disconnect();
  }, []);

  return shown;
}
