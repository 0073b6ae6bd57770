/** The views of requests and of connections: a list, and beside it what is selected. */
import { useState } from 'preact/hooks';
import type { Slice, State } from '../shapes.js';
import { CONNECTION_COLUMNS, REQUEST_COLUMNS } from './columns.js';
import { ComparePane } from './compare.js';
import { ConnectionPane } from './connection.js';
import { counted, formatCount } from './format.js';
import { type Column, List } from './list.js';
import { AFRESH, type Go, type Place, selectedIn } from './place.js';
import { RequestPane } from './request.js';
import { Split } from './split.js';
import { ExportLinks, Toolbar } from './toolbar.js';
import { Blank, CloseButton } from './widgets.js';
import { MAX_ROWS } from './window.js';

interface Props {
  noun: 'request' | 'connection';
  state: State;
  place: Place;
  go: Go;
}

type Item = { id: string };

const WAYS_TO_RECORD = [
  ['run', '-- npm test', 'the HTTP and HTTPS of one command'],
  ['http', '--intercept', 'whatever is set to use it as its proxy'],
  ['proxy', '-d localhost:5432 -i :5433', 'any server on TCP'],
];

/** The command is meant to be copied into a shell, so the name is quoted for one. */
function archiveFlag(name: string): string[] {
  if (name === 'captures') return [];
  return ['-a', /^[\w.:/-]+$/.test(name) ? name : `'${name.replaceAll("'", "'\\''")}'`];
}

function Empty({ noun, state, place, go, isPartial }: Props & { isPartial: boolean }) {
  if (isPartial) return <Blank title={state.isLoading ? 'Reading the archive…' : 'Searching…'} />;
  if (state.connections === 0) {
    return (
      <Blank title="Nothing is recorded yet">
        <p>
          Traffic shows here as soon as it reaches <code>{state.name}</code>. To record some:
        </p>
        <dl class="ways">
          {WAYS_TO_RECORD.map(([command, flags, what]) => (
            <div key={command}>
              <dt>{['ebfs', command, ...archiveFlag(state.name), flags].join(' ')}</dt>
              <dd>{what}</dd>
            </div>
          ))}
        </dl>
      </Blank>
    );
  }
  if (place.filter || place.search) {
    return (
      <Blank title={`No ${noun} fits`}>
        <button type="button" onClick={() => go({ filter: '', search: '' })}>
          Clear the filter and the search
        </button>
      </Blank>
    );
  }
  return (
    <Blank title="No request was decoded">
      <p>The traffic is encrypted, or of a protocol that no decoder knows. HTTPS is readable with --intercept.</p>
      <button type="button" onClick={() => go({ ...AFRESH, view: 'connections' })}>
        Show {counted(state.connections, 'connection')}
      </button>
    </Blank>
  );
}

function paneOf({ noun, place, go }: Props) {
  const ids = selectedIn(place);
  const [first, second] = ids;
  if (first === undefined) return undefined;
  const other = ids.length === 1 && place.against !== first ? place.against : '';
  if (noun === 'request' && (other || ids.length === 2)) {
    const pair: [string, string] = other ? [other, first] : [first, second as string];
    return <ComparePane key={pair.join()} ids={pair} onClose={() => go({ against: '', select: pair[1] })} />;
  }
  if (ids.length === 1) {
    const Pane = noun === 'request' ? RequestPane : ConnectionPane;
    return <Pane id={first} place={place} go={go} />;
  }
  return (
    <Blank title={`${counted(ids.length, noun)} selected`}>
      <CloseButton onClose={() => go({ select: '' })} />
      <div class="exports">
        <ExportLinks place={place} />
      </div>
    </Blank>
  );
}

function tally({ noun, state, place }: Props, slice: Slice<Item> | undefined): string {
  const all = noun === 'request' ? state.requests : state.connections;
  const { total = 0, isPartial } = slice ?? {};
  return [
    place.filter || place.search ? `${formatCount(total)} of ${counted(all, noun)}` : counted(all, noun),
    isPartial && (state.isLoading ? 'still reading' : 'still searching'),
    total > MAX_ROWS && `the first ${formatCount(MAX_ROWS)} are listed: filter to see the others`,
  ]
    .filter(Boolean)
    .join(' · ');
}

export function Traffic(props: Props) {
  const { noun, place, go } = props;
  const { filter, search, sort } = place;
  const [slice, setSlice] = useState<Slice<Item>>();
  const list = (
    <List<Item>
      route={`${noun}s`}
      params={{ filter, search, sort }}
      isLive
      growsAtEnd={sort === ''}
      label={noun === 'request' ? 'Requests' : 'Connections'}
      columns={(noun === 'request' ? REQUEST_COLUMNS : CONNECTION_COLUMNS) as Column<Item>[]}
      selected={selectedIn(place)}
      allowsSeveral
      onSelect={(ids) => go({ select: ids.join() })}
      sort={sort}
      onSort={(by) => go({ sort: by })}
      onSlice={setSlice}
      empty={({ isPartial = false }) => <Empty {...props} isPartial={isPartial} />}
    />
  );
  return (
    <>
      <Toolbar place={place} go={go} noun={noun} listed={slice && !slice.isPartial ? slice.total : 0} />
      <Split share={54} left={list} right={paneOf(props)} />
      <div class="foot">
        <span class="tally">{tally(props, slice)}</span>
        <span class="keys">
          <kbd>↑</kbd> <kbd>↓</kbd> choose <kbd>Enter</kbd> details <kbd>c</kbd> compare <kbd>/</kbd> filter{' '}
          <kbd>s</kbd> search <kbd>Esc</kbd> close
        </span>
      </div>
    </>
  );
}
