import { formatCount } from './format.js';

export function Pager({ page, pages, onTurn }: { page: number; pages: number; onTurn(page: number): void }) {
  const turn = (to: number): void => onTurn(Math.min(Math.max(Math.floor(to) || 0, 0), pages - 1));
  return (
    <span class="pager">
      <button type="button" aria-label="Previous page" disabled={page === 0} onClick={() => turn(page - 1)}>
        ‹
      </button>
      <input
        aria-label="Page"
        inputMode="numeric"
        value={page + 1}
        onChange={({ currentTarget }) => turn(Number(currentTarget.value) - 1)}
      />
      of {formatCount(pages)}
      <button type="button" aria-label="Next page" disabled={page >= pages - 1} onClick={() => turn(page + 1)}>
        ›
      </button>
    </span>
  );
}
