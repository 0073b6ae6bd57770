/** The pane of one connection. */
import type { ConnectionDetail } from '../shapes.js';
import { counted, formatMoment } from './format.js';
import { useAnswer } from './live.js';
import { Pieces } from './pieces.js';
import { AFRESH, type Go, type Place } from './place.js';
import { Blank, CloseButton, Fields, Notice, Scroller, Status, Tabs } from './widgets.js';

const TABS: [string, string][] = [
  ['transcript', 'Transcript'],
  ['raw', 'Raw'],
  ['facts', 'Facts'],
];

/** Runs of lines by the same side share an element. */
function Transcript({ text }: { text: string }) {
  const runs = text.match(/(?:>.*\n?)+|(?:<.*\n?)+|.*\n?/g) ?? [];
  return (
    <pre class="hex">
      {runs.map((run, i) => (
        <span key={i} class={run[0] === '>' ? 'sent' : run[0] === '<' ? undefined : 'faint'}>
          {run}
        </span>
      ))}
    </pre>
  );
}

export function ConnectionPane({ id, place, go }: { id: string; place: Place; go: Go }) {
  const { value: detail, error } = useAnswer<ConnectionDetail>('connection', { id }, ({ isLive }) => isLive);
  const close = <CloseButton onClose={() => go({ select: '' })} />;
  if (!detail) return error ? <Blank title={error}>{close}</Blank> : <p class="loading">Reading…</p>;
  const { item, facts, causes, transcript, isCut, isLive } = detail;
  const tab = TABS.some(([name]) => name === place.tab) ? place.tab : 'transcript';
  return (
    <>
      <div class={item.id === id ? 'title' : 'title stale'}>
        <h2>
          <Status status={item.failed ? undefined : item.status} failed={item.failed} /> <b>Connection {item.id}</b>{' '}
          {item.server}
        </h2>
        {close}
      </div>
      {causes.length > 0 && <Notice tone="bad">{causes.join('\n')}</Notice>}
      <div class="bar-of-tabs">
        <Tabs label="Part of the connection" tabs={TABS} current={tab} onChoose={(name) => go({ tab: name })} />
        <div class="actions">
          {item.requests > 0 && (
            <button type="button" onClick={() => go({ ...AFRESH, view: '', filter: `id:${item.id}`, search: '' })}>
              List {counted(item.requests, 'request')}
            </button>
          )}
        </div>
      </div>
      {tab === 'raw' && <Pieces key={item.id} route="segments" id={item.id} isLive={isLive} />}
      {tab === 'facts' && (
        <Scroller label="Facts">
          <Fields fields={[['Opened', formatMoment(item.time)], ...facts]} />
        </Scroller>
      )}
      {tab === 'transcript' && (
        <Scroller key={item.id} label="Transcript">
          <Transcript text={transcript} />
          {isCut && <Notice>The rest is under Raw, and ebfs show {item.id} prints all of it.</Notice>}
        </Scroller>
      )}
    </>
  );
}
