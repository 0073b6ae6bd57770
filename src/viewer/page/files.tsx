/** The archive as a tree of files. */
import { useState } from 'preact/hooks';
import type { FileItem, Slice } from '../shapes.js';
import { Content } from './content.js';
import { useAnswer } from './live.js';
import { Pager } from './pager.js';
import type { Go, Place } from './place.js';
import { Split } from './split.js';
import { CloseButton, Notice, Scroller } from './widgets.js';

const PAGE = 200;
const ROOTS: FileItem[] = ['decoded', 'recorded'].map((name) => ({ id: name, name, path: name, isDir: true }));

interface Props {
  place: Place;
  go: Go;
}

function Children({ path, ...props }: Props & { path: string }) {
  const [page, setPage] = useState<number>();
  const leadsTo = props.place.file.startsWith(`${path}/`)
    ? props.place.file.slice(path.length + 1).split('/')[0]
    : undefined;
  const [anchor] = useState(leadsTo);
  const window = page === undefined ? { anchor, from: -PAGE / 2 } : { from: page * PAGE };
  // Below a connection, listing again would mean decoding it again.
  const { value: slice, error } = useAnswer<Slice<FileItem>>(
    'list',
    { path, ...window, count: PAGE },
    (it) => !path.includes('/') && it.total < 10 * PAGE,
  );
  if (error) return <Notice tone="bad">{error}</Notice>;
  if (!slice) return null;
  return (
    <ul>
      {slice.total > PAGE && (
        <li>
          <Pager page={page ?? Math.round(slice.from / PAGE)} pages={Math.ceil(slice.total / PAGE)} onTurn={setPage} />
        </li>
      )}
      {slice.total === 0 && <li class="faint">empty</li>}
      {slice.items.map((item) => (
        <Entry key={item.id} item={item} {...props} />
      ))}
    </ul>
  );
}

function Entry({ item, place, go }: Props & { item: FileItem }) {
  const { path, name, isDir } = item;
  const [isOpen, setOpen] = useState(place.file.startsWith(`${path}/`) || (place.file === '' && path === 'decoded'));
  return (
    <li>
      {isDir ? (
        <button type="button" class="fold" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
          {name}
        </button>
      ) : (
        <button type="button" aria-current={place.file === path} onClick={() => go({ file: path })}>
          {name}
        </button>
      )}
      {isDir && isOpen && <Children path={path} place={place} go={go} />}
    </li>
  );
}

function onKeyDown({ key, target, currentTarget }: KeyboardEvent): boolean {
  const buttons = [...(currentTarget as HTMLElement).querySelectorAll<HTMLElement>('li > button')];
  const button = target as HTMLElement;
  const step = { ArrowUp: -1, ArrowDown: 1 }[key];
  if (step) buttons[buttons.indexOf(button) + step]?.focus();
  else if (button.ariaExpanded === { ArrowLeft: 'true', ArrowRight: 'false' }[key]) button.click();
  return step !== undefined;
}

export function Files({ place, go }: Props) {
  const tree = (
    <nav class="tree" aria-label="Files" onKeyDown={(event) => onKeyDown(event) && event.preventDefault()}>
      <ul>
        {ROOTS.map((item) => (
          <Entry key={item.id} item={item} place={place} go={go} />
        ))}
      </ul>
    </nav>
  );
  const file = place.file && (
    <>
      <div class="title">
        <h2>{place.file}</h2>
        <CloseButton onClose={() => go({ file: '' })} />
      </div>
      <Scroller label="File">
        <Content path={place.file} title={place.file.slice(place.file.lastIndexOf('/') + 1)} />
      </Scroller>
    </>
  );
  return <Split share={28} left={tree} right={file} />;
}
