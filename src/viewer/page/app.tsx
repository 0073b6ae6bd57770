import { useEffect, useLayoutEffect } from 'preact/hooks';
import type { State } from '../shapes.js';
import { urlOf } from './api.js';
import { Files } from './files.js';
import { counted, formatCount } from './format.js';
import { handleKey } from './keys.js';
import { type Link, useServer, Version } from './live.js';
import { AFRESH, usePlace } from './place.js';
import { Traffic } from './traffic.js';
import { Notice, Tabs } from './widgets.js';

const TROUBLES: Record<Link, string | undefined> = {
  up: undefined,
  lost: 'The server does not answer. The page goes on as soon as it is back.',
  refused: 'The server was started anew, with another token. Open the URL that it printed.',
};

function Notices({ state, link }: { state: State | undefined; link: Link }) {
  const trouble =
    TROUBLES[link] ?? (state?.problem && `The archive cannot be read: ${state.problem}. It is tried again.`);
  const notes = state?.notes ?? [];
  return (
    <>
      {trouble && <Notice tone="bad">{trouble}</Notice>}
      {notes.length > 0 && (
        <Notice>
          <details>
            <summary>{counted(notes.length, 'note')} on this archive</summary>
            {notes.join('\n')}
          </details>
        </Notice>
      )}
    </>
  );
}

const titled = (title: string, count = 0) => (
  <>
    {title} <span class="count">{formatCount(count)}</span>
  </>
);

export function App() {
  const { state, link, version } = useServer();
  const [place, go] = usePlace();
  const view = place.view === 'connections' || place.view === 'files' ? place.view : '';
  useLayoutEffect(() => {
    const listener = (event: KeyboardEvent): void => handleKey(event, place, go);
    addEventListener('keydown', listener);
    return () => removeEventListener('keydown', listener);
  }, [place]);
  useEffect(() => {
    if (state) document.title = `${state.name} · ebfs`;
  }, [state?.name]);
  const hasState = state !== undefined;
  useEffect(() => {
    if (document.activeElement === document.body)
      document.querySelector<HTMLElement>('.left [role=grid], .tree button')?.focus();
  }, [view, hasState]);
  return (
    <Version.Provider value={version}>
      <header>
        <h1>
          <img src={urlOf('icon.svg')} alt="" width="18" height="18" /> ebfs
        </h1>
        <Tabs
          label="View"
          tabs={[
            ['', titled('Requests', state?.requests)],
            ['connections', titled('Connections', state?.connections)],
            ['files', 'Files'],
          ]}
          current={view}
          onChoose={(name) => name !== view && go({ ...AFRESH, view: name })}
        />
        <span class={`archive ${link}`}>{state?.name}</span>
      </header>
      <main>
        <Notices state={state} link={link} />
        {view === 'files' && <Files place={place} go={go} />}
        {view !== 'files' && state && (
          <Traffic key={view} noun={view ? 'connection' : 'request'} state={state} place={place} go={go} />
        )}
      </main>
    </Version.Provider>
  );
}
