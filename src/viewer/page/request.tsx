/** The pane of one request. */
import type { ComponentChildren } from 'preact';
import type { Field, HalfDetail, RequestDetail } from '../shapes.js';
import { ask } from './api.js';
import { Bar } from './columns.js';
import { Content } from './content.js';
import { formatDuration, formatMoment } from './format.js';
import { useAnswer } from './live.js';
import { Pieces } from './pieces.js';
import { AFRESH, type Go, type Place } from './place.js';
import { Blank, CloseButton, CopyButton, Fields, Notice, Scroller, Status, Tabs } from './widgets.js';

function Group({ title, fields }: { title: string; fields: Field[] }) {
  if (fields.length === 0) return null;
  return (
    <details open>
      <summary>
        {title} <span class="faint">{fields.length}</span>
      </summary>
      <Fields fields={fields} />
    </details>
  );
}

function Half({ half, isLive }: { half: HalfDetail; isLive: boolean }) {
  return (
    <>
      <p class="line">{half.line}</p>
      <Group title="Headers" fields={half.headers} />
      {half.body && <Content path={half.body} title="Body" isLive={isLive} />}
      <Group title="Trailers" fields={half.trailers} />
    </>
  );
}

function Timing({ item, phases, facts }: RequestDetail) {
  const last = Math.max(...phases.map(({ end }) => end));
  return (
    <>
      <table class="timing">
        <tbody>
          {[...phases, { name: 'In all', start: item.time, end: last }].map(({ name, start, end }, i) => (
            <tr key={name}>
              <th scope="row">{name}</th>
              <td>
                <Bar
                  start={start}
                  end={end}
                  first={item.time}
                  last={last}
                  tone={i < phases.length ? `phase-${i}` : ''}
                />
              </td>
              <td>{formatDuration(end - start)}</td>
            </tr>
          ))}
        </tbody>
      </table>
      <Fields fields={[['Began', formatMoment(item.time)], ...facts]} />
    </>
  );
}

function panelsOf(detail: RequestDetail): [name: string, title: string, panel: ComponentChildren][] {
  const { item, request, interim, response, hasMessages, isLive } = detail;
  const scrolling = (name: string, title: string, panel: ComponentChildren): [string, string, ComponentChildren] => [
    name,
    title,
    <Scroller key={name + item.id} label={title}>
      {panel}
    </Scroller>,
  ];
  const pieces = (route: 'messages' | 'segments') => (
    <Pieces key={route + item.id} route={route} id={item.id} isLive={isLive} />
  );
  const answers = [...interim, ...(response ? [response] : [])].map((half, i) => (
    <Half key={i} half={half} isLive={isLive} />
  ));
  return [
    scrolling('request', 'Request', <Half half={request} isLive={isLive} />),
    scrolling(
      'response',
      'Response',
      answers.length > 0 ? answers : <Blank title={isLive ? 'No answer yet' : 'No answer'} />,
    ),
    ...(hasMessages ? [['messages', 'Messages', pieces('messages')] as [string, string, ComponentChildren]] : []),
    scrolling('timing', 'Timing', <Timing {...detail} />),
    ['raw', 'Raw', pieces('segments')],
  ];
}

export function RequestPane({ id, place, go }: { id: string; place: Place; go: Go }) {
  const { value: detail, error } = useAnswer<RequestDetail>('request', { id }, ({ isLive }) => isLive);
  const close = <CloseButton onClose={() => go({ select: '' })} />;
  if (!detail) return error ? <Blank title={error}>{close}</Blank> : <p class="loading">Reading…</p>;
  const { item, causes, response, hasMessages, mayRepeat } = detail;
  const panels = panelsOf(detail);
  const usual = hasMessages ? 'messages' : response ? 'response' : 'request';
  const tab = panels.some(([name]) => name === place.tab) ? place.tab : usual;
  const uid = item.id.split('.')[0];
  return (
    <>
      <div class={item.id === id ? 'title' : 'title stale'}>
        <h2>
          <Status {...item} /> <b>{item.method}</b> {item.target}
        </h2>
        {close}
      </div>
      {causes.length > 0 && <Notice tone="bad">{causes.join('\n')}</Notice>}
      <div class="bar-of-tabs">
        <Tabs
          label="Part of the request"
          tabs={panels.map(([name, title]) => [name, title])}
          current={tab}
          onChoose={(name) => go({ tab: name })}
        />
        <div class="actions">
          {mayRepeat && (
            <CopyButton key={item.id} label="Copy as curl" text={() => ask<string>('curl', { id: item.id })} />
          )}
          <button
            type="button"
            aria-pressed={place.against === id}
            title="Compare the next one you choose with this (c)"
            onClick={() => go({ against: place.against === id ? '' : id })}
          >
            {place.against === id ? 'Choose another' : 'Compare'}
          </button>
          <button type="button" onClick={() => go({ ...AFRESH, view: 'connections', select: uid })}>
            Connection {uid}
          </button>
        </div>
      </div>
      {panels.find(([name]) => name === tab)?.[2]}
    </>
  );
}
