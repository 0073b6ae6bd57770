/** The filter, the search and the export. */
import { useEffect, useRef, useState } from 'preact/hooks';
import { urlOf } from './api.js';
import { counted } from './format.js';
import { type Go, type Place, selectedIn } from './place.js';

const TYPING_MS = { filter: 80, search: 250 };
const FAILED = /(?:^|\s)is:failed(?=\s|$)/;
const FILTER_HELP = 'Text in the target, or host: status: method: protocol: url: id: since: until: is:failed';

interface BoxProps {
  name: 'filter' | 'search';
  label: string;
  hint: string;
  place: Place;
  go: Go;
}

function Box({ name, label, hint, place, go }: BoxProps) {
  const [text, setText] = useState(place[name]);
  const timer = useRef(0);
  useEffect(() => setText(place[name]), [place[name]]);
  function onInput(typed: string): void {
    setText(typed);
    clearTimeout(timer.current);
    timer.current = setTimeout(() => go({ [name]: typed }), TYPING_MS[name]);
  }
  return (
    <input
      id={name}
      type="search"
      aria-label={label}
      title={name === 'filter' ? FILTER_HELP : undefined}
      placeholder={hint}
      autocomplete="off"
      spellcheck={false}
      value={text}
      onInput={({ currentTarget }) => onInput(currentTarget.value)}
    />
  );
}

/** Of the selection, or without one of all that is listed. */
export function ExportLinks({ place }: { place: Place }) {
  const { view, filter, search, select } = place;
  const params = select ? { ids: select } : { view, filter, search };
  return (
    <>
      <a href={urlOf('api/export', { ...params, format: 'har' })} download>
        <b>HAR</b> <span class="faint">for browsers, with secrets masked</span>
      </a>
      <a href={urlOf('api/export', { ...params, format: 'pcapng' })} download>
        <b>pcapng</b> <span class="faint">whole connections, every byte</span>
      </a>
    </>
  );
}

/** `listed` is 0 while the list is not whole yet, so that no part of it is exported for all. */
export function Toolbar({ place, go, noun, listed }: { place: Place; go: Go; noun: string; listed: number }) {
  const isFailed = FAILED.test(place.filter);
  const toggleFailed = (): void =>
    go({ filter: (isFailed ? place.filter.replace(FAILED, '') : `${place.filter} is:failed`).trim() });
  const chosen = selectedIn(place).length;
  return (
    <div class="toolbar">
      <Box
        name="filter"
        label="Filter"
        hint="Filter, as in  /api status:5xx method:POST host:*.test"
        place={place}
        go={go}
      />
      <Box name="search" label="Search headers and bodies" hint="Search headers and bodies" place={place} go={go} />
      <button type="button" aria-pressed={isFailed} onClick={toggleFailed}>
        Failed
      </button>
      <button type="button" popovertarget="export" disabled={chosen + listed === 0}>
        Export
      </button>
      <div id="export" class="exports" popover="auto">
        <p class="faint">{chosen > 0 ? counted(chosen, `selected ${noun}`) : counted(listed, `listed ${noun}`)}</p>
        <ExportLinks place={place} />
      </div>
    </div>
  );
}
