import type { ConnectionItem, FileItem, RequestItem } from '../shapes.js';
import { formatClock, formatCount, formatDuration, formatSize } from './format.js';
import type { Column } from './list.js';
import { Status } from './widgets.js';

interface Timed {
  time: number;
  duration?: number | undefined;
  failed: boolean;
}

const percent = (share: number): string => `${(100 * share).toFixed(2)}%`;

/** A stretch of the time from `first` to `last`. */
export function Bar({
  start,
  end,
  first,
  last,
  tone,
}: Record<'start' | 'end' | 'first' | 'last', number> & { tone: string }) {
  const whole = Math.max(last - first, 1);
  return (
    <div class="track">
      <div
        class={`bar ${tone}`}
        style={{ left: percent((start - first) / whole), width: percent((end - start) / whole) }}
      />
    </div>
  );
}

/** The scale is that of the rows around it: against a whole day of traffic, every bar would be a dot. */
function waterfall({ time, duration = 0, failed }: Timed, neighbours: Timed[]) {
  const first = Math.min(...neighbours.map((it) => it.time));
  const last = Math.max(...neighbours.map((it) => it.time + (it.duration ?? 0)));
  return <Bar start={time} end={time + duration} first={first} last={last} tone={failed ? 'bad' : ''} />;
}

/** The path of a URL comes first, since it tells more, and so the host is what is cut off. */
function target({ target }: RequestItem) {
  const [, host, path = target] = /^\w+:\/\/([^/\s]*)(\/.*)$/.exec(target) ?? [];
  return (
    <span title={target}>
      {path} {host && <span class="host">{host}</span>}
    </span>
  );
}

const sortable = <T,>(name: string, title: string, cell: Column<T>['cell']): Column<T> => ({
  name,
  title,
  cell,
  isSortable: true,
});

export const REQUEST_COLUMNS: Column<RequestItem>[] = [
  sortable('id', 'ID', ({ id }) => id),
  sortable('time', 'Time', ({ time }) => formatClock(time)),
  sortable('method', 'Method', ({ method }) => method),
  sortable('status', 'Status', (item) => <Status {...item} />),
  sortable('target', 'Target', target),
  sortable('size', 'Size', ({ size }) => formatSize(size)),
  sortable('duration', 'Took', ({ duration }) => formatDuration(duration)),
  { name: 'waterfall', title: 'Waterfall', cell: waterfall },
];

export const CONNECTION_COLUMNS: Column<ConnectionItem>[] = [
  sortable('id', 'ID', ({ id }) => id),
  sortable('time', 'Time', ({ time }) => formatClock(time)),
  sortable('status', 'State', ({ status, failed }) => <Status status={failed ? undefined : status} failed={failed} />),
  sortable('server', 'Server', ({ server }) => server),
  { name: 'target', title: 'Begins with', cell: ({ summary }) => summary },
  sortable('requests', 'Requests', ({ requests }) => formatCount(requests)),
  sortable('size', 'Size', ({ size }) => formatSize(size)),
  sortable('duration', 'Lasted', ({ duration }) => (duration === undefined ? '' : formatDuration(duration))),
  { name: 'waterfall', title: 'Waterfall', cell: waterfall },
];

export const PIECE_COLUMNS: Column<FileItem>[] = [
  { name: 'sender', title: 'From', cell: ({ sender }) => <span class={sender}>{sender}</span> },
  { name: 'target', title: 'Data', cell: ({ glimpse }) => glimpse },
  { name: 'size', title: 'Size', cell: ({ size = 0 }) => formatSize(size) },
  { name: 'moment', title: 'Time', cell: ({ time = 0 }) => formatClock(time) },
];
