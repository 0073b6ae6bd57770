/** A table of any length, of which only the rows in sight are in the document. */
import type { ComponentChildren } from 'preact';
import { useEffect, useId, useRef } from 'preact/hooks';
import type { Slice } from '../shapes.js';
import { ask } from './api.js';
import { Blank } from './widgets.js';
import { MAX_ROWS, ROW_HEIGHT, type Source, useWindow } from './window.js';

export interface Column<T> {
  /** Its class, and what it is sorted by. */
  name: string;
  title: string;
  isSortable?: boolean;
  cell(item: T, neighbours: T[]): ComponentChildren;
}

interface Props<T> extends Source {
  label: string;
  columns: Column<T>[];
  /** The current one is the last. */
  selected: string[];
  onSelect(ids: string[], item: T): void;
  allowsSeveral?: boolean;
  sort?: string;
  onSort?(sort: string): void;
  onSlice?(slice: Slice<T> | undefined): void;
  empty(slice: Slice<T>): ComponentChildren;
}

/** They all stand in the URL. */
const MAX_SELECTED = 500;

function Heading<T>({ column, sort, onSort }: { column: Column<T> } & Pick<Props<T>, 'sort' | 'onSort'>) {
  const { name, title, isSortable } = column;
  const now = sort || 'time';
  const order = now === name ? 'ascending' : now === `-${name}` ? 'descending' : undefined;
  const next = order === 'ascending' ? `-${name}` : order || name === 'time' ? '' : name;
  return (
    <th class={name} aria-sort={isSortable ? order : undefined}>
      {isSortable ? (
        <button type="button" onClick={() => onSort?.(next)}>
          {title}
        </button>
      ) : (
        title
      )}
    </th>
  );
}

export function List<T extends { id: string }>(props: Props<T>) {
  const { route, params, label, columns, selected, onSelect, allowsSeveral = false } = props;
  const box = useRef<HTMLTableElement>(null);
  const cursor = selected.at(-1);
  const { slice, error } = useWindow<T>(box, props, cursor);
  const { items = [], from = 0, total = 0 } = slice ?? {};
  const prefix = useId();
  /** Keys may come faster than the rows that they lead to. */
  const moves = useRef({ turn: Promise.resolve(), selected });
  moves.current.selected = selected;
  useEffect(() => props.onSlice?.(slice), [slice]);

  function select(ids: string[], item: T): void {
    moves.current.selected = ids.slice(-MAX_SELECTED);
    onSelect(moves.current.selected, item);
  }

  function reveal(place: number): void {
    const element = box.current as HTMLElement;
    const lowest = (place + 2) * ROW_HEIGHT - element.clientHeight;
    element.scrollTop = Math.min(Math.max(element.scrollTop, lowest), place * ROW_HEIGHT);
  }

  async function move(step: number, extend: boolean): Promise<void> {
    const before = moves.current.selected;
    const anchor = before.at(-1);
    const top = Math.ceil((box.current?.scrollTop ?? 0) / ROW_HEIGHT);
    const found = await ask<Slice<T>>(route, {
      ...params,
      anchor,
      from: step,
      otherwise: top - Math.sign(step),
      count: 1,
    });
    const [item] = found.items;
    if (!item) return;
    const isRetreat = before.at(-2) === item.id;
    const others = before.filter((id) => id !== item.id);
    select(!extend ? [item.id] : isRetreat ? before.slice(0, -1) : [...others, item.id], item);
    reveal(found.from);
  }

  function onKeyDown(event: KeyboardEvent): void {
    const page = Math.floor((box.current?.clientHeight ?? 0) / ROW_HEIGHT) - 2;
    const steps = { ArrowDown: 1, j: 1, ArrowUp: -1, k: -1, PageDown: page, PageUp: -page, End: total, Home: -total };
    const step = steps[event.key as keyof typeof steps];
    if (!step || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    const extend = allowsSeveral && event.shiftKey;
    moves.current.turn = moves.current.turn.then(() => move(step, extend)).catch(() => {});
  }

  async function extendTo(item: T, place: number): Promise<void> {
    const { anchor = place } = await ask<Slice<T>>(route, { ...params, anchor: selected[0], count: 0 });
    const count = Math.min(Math.abs(place - anchor) + 1, MAX_SELECTED);
    const range = await ask<Slice<T>>(route, { ...params, from: place < anchor ? place : place - count + 1, count });
    const ids = range.items.map(({ id }) => id);
    select(place < anchor ? ids.reverse() : ids, item);
  }

  function onClick({ ctrlKey, metaKey, shiftKey }: MouseEvent, item: T, place: number): void {
    const others = selected.filter((id) => id !== item.id);
    if (allowsSeveral && shiftKey) extendTo(item, place).catch(() => {});
    else if (allowsSeveral && (ctrlKey || metaKey))
      select(selected.includes(item.id) ? others : [...others, item.id], item);
    else select([item.id], item);
  }

  return (
    <div class={`list ${route}`}>
      <table
        ref={box}
        // biome-ignore lint/a11y/noNoninteractiveElementToInteractiveRole: a table whose rows can be selected is a grid
        role="grid"
        tabIndex={0}
        aria-label={label}
        aria-rowcount={total + 1}
        aria-multiselectable={allowsSeveral}
        aria-activedescendant={items.some(({ id }) => id === cursor) ? prefix + cursor : undefined}
        onKeyDown={onKeyDown}
      >
        <thead>
          <tr aria-rowindex={1}>
            {columns.map((column) => (
              <Heading key={column.name} column={column} sort={props.sort} onSort={props.onSort} />
            ))}
          </tr>
        </thead>
        <tbody style={{ height: `${Math.min(total, MAX_ROWS) * ROW_HEIGHT}px` }}>
          {items.slice(0, Math.max(MAX_ROWS - from, 0)).map((item, i) => (
            <tr
              key={item.id}
              id={prefix + item.id}
              aria-rowindex={from + i + 2}
              aria-selected={selected.includes(item.id)}
              style={{ top: `${(from + i) * ROW_HEIGHT}px` }}
              onClick={(event) => onClick(event, item, from + i)}
            >
              {columns.map(({ name, cell }) => (
                <td key={name} class={name}>
                  {cell(item, items)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
      {error && <Blank title={error} />}
      {slice?.total === 0 && props.empty(slice)}
    </div>
  );
}
