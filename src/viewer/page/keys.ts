/** The keys that work anywhere on the page. */
import { AFRESH, type Go, type Place, selectedIn } from './place.js';

const LIST = '.left [role=grid], .tree button';

function focus(selectors: string): void {
  document.querySelector<HTMLElement>(selectors)?.focus();
}

function actionOf({ key, target }: KeyboardEvent, place: Place, go: Go): (() => void) | undefined {
  const element = target as HTMLElement;
  if (element.matches('input')) {
    return element.matches('[type=search]') && (key === 'Enter' || key === 'ArrowDown') ? () => focus(LIST) : undefined;
  }
  const current = selectedIn(place).at(-1) ?? '';
  const view = { 1: '', 2: 'connections', 3: 'files' }[key];
  if (view !== undefined) return () => view !== place.view && go({ ...AFRESH, view });
  if (key === '/') return () => focus('#filter');
  if (key === 's') return () => focus('#search');
  if (key === 'c' && place.view === '') return () => go({ against: place.against ? '' : current });
  if (key === 'Enter' && element.matches('.left [role=grid]'))
    return () => focus('.pane [role=tab][aria-selected=true], .pane .scroller');
  if (key !== 'Escape' || document.querySelector(':popover-open')) return undefined;
  return () => {
    go(place.against ? { against: '' } : { select: '', file: '' });
    // In a narrow window the list is back only after the next drawing.
    requestAnimationFrame(() => focus(LIST));
  };
}

export function handleKey(event: KeyboardEvent, place: Place, go: Go): void {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const action = actionOf(event, place, go);
  if (action) event.preventDefault();
  action?.();
}
