/** Keeps what is shown current. */
import { createContext } from 'preact';
import { useContext, useEffect, useRef, useState } from 'preact/hooks';
import type { State } from '../shapes.js';
import { ask, type Params, Refusal } from './api.js';

/** `refused` means that another viewer has taken the address. */
export type Link = 'up' | 'lost' | 'refused';

export interface Answer<T> {
  value?: T;
  error?: string;
}

/** Short requests, since a browser allows all its tabs together only six that stay open. */
const POLL_MS = { up: 120, lost: 1000, refused: 2000, hidden: 2000 };
const TIMEOUT_MS = 15_000;

/** Changes whenever an answer may. */
export const Version = createContext('');

export function useServer(): { state: State | undefined; link: Link; version: string } {
  const [seen, setSeen] = useState<{ state: State | undefined; link: Link; outages: number }>({
    state: undefined,
    link: 'up',
    outages: 0,
  });
  useEffect(() => {
    let timer = 0;
    let last = seen;
    async function poll(): Promise<void> {
      const next = await ask<State>('state', {}, AbortSignal.timeout(TIMEOUT_MS)).then(
        (state): typeof seen => ({ state, link: 'up', outages: last.outages + Number(last.link !== 'up') }),
        (error): typeof seen => ({
          ...last,
          link: error instanceof Refusal && error.status === 403 ? 'refused' : 'lost',
        }),
      );
      if (next.link !== last.link || next.state?.version !== last.state?.version) setSeen(next);
      last = next;
      timer = setTimeout(poll, POLL_MS[document.hidden ? 'hidden' : next.link]);
    }
    poll();
    return () => clearTimeout(timer);
  }, []);
  return { ...seen, version: `${seen.state?.version}.${seen.outages}` };
}

/**
 * Runs `load` at once when `key` changes, and gives up the earlier run. When `again` changes, it runs once more as soon
 * as it is free.
 */
export function useLoading(key: string, again: string, load: (signal: AbortSignal) => Promise<void>): void {
  const latest = useRef(load);
  const job = useRef({ stop: new AbortController(), isBusy: false, isDue: false });
  latest.current = load;
  useEffect(() => {
    const stop = new AbortController();
    job.current = { stop, isBusy: false, isDue: false };
    return () => stop.abort();
  }, [key]);
  useEffect(() => {
    const own = job.current;
    own.isDue = true;
    async function work(): Promise<void> {
      own.isBusy = true;
      while (own.isDue && !own.stop.signal.aborted) {
        own.isDue = false;
        // A lost server is told of in one place, and what was shown stays.
        await latest.current(own.stop.signal).catch(() => {});
      }
      own.isBusy = false;
    }
    if (!own.isBusy) work();
  }, [key, again]);
}

/** The answer of a route. It is asked for again as long as `isLive` says so, and the old one stays until then. */
export function useAnswer<T>(route: string, params: Params, isLive: (value: T) => boolean = () => false): Answer<T> {
  const [answer, setAnswer] = useState<Answer<T> & { key?: string }>({});
  const key = JSON.stringify([route, params]);
  const version = useContext(Version);
  useLoading(key, version, async (signal) => {
    if (answer.key === key && answer.value !== undefined && !isLive(answer.value)) return;
    try {
      setAnswer({ key, value: await ask<T>(route, params, signal) });
    } catch (error) {
      if (error instanceof Refusal && error.status !== 403) setAnswer({ key, error: error.message });
    }
  });
  return answer;
}
