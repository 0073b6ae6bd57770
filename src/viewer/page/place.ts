/** Where the user is. It stands in the URL behind the #, so that a link or a reload leads back to it. */
import { useEffect, useState } from 'preact/hooks';

const FIELDS = ['view', 'filter', 'search', 'sort', 'select', 'against', 'tab', 'file'] as const;

/** `select` is ids with commas between them, the current one last. `against` is what that is compared with. */
export type Place = Record<(typeof FIELDS)[number], string>;
export type Go = (change: Partial<Place>) => void;

function readPlace(): Place {
  const params = new URLSearchParams(location.hash.slice(1));
  return Object.fromEntries(FIELDS.map((name) => [name, params.get(name) ?? ''])) as Place;
}

const hashOf = (place: Place): string =>
  `#${new URLSearchParams(Object.entries(place).filter(([, value]) => value !== ''))}`
    .replaceAll('%2C', ',')
    .replaceAll('%3A', ':');

/** Only a change of view makes an entry in the history. */
export function usePlace(): [Place, Go] {
  const [place, setPlace] = useState(readPlace);
  useEffect(() => {
    const follow = (): void => setPlace(readPlace());
    addEventListener('popstate', follow);
    return () => removeEventListener('popstate', follow);
  }, []);
  function go(change: Partial<Place>): void {
    const before = readPlace();
    const next = { ...before, ...change };
    history[next.view === before.view ? 'replaceState' : 'pushState'](null, '', hashOf(next));
    setPlace(next);
  }
  return [place, go];
}

export const selectedIn = ({ select }: Place): string[] => select.split(',').filter(Boolean);

/** What is left behind at a change of view. */
export const AFRESH: Partial<Place> = { sort: '', select: '', against: '', tab: '' };
