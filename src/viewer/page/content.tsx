/** A body, a message or any other file, in the forms that suit it. */
import { useState } from 'preact/hooks';
import type { Form, Preview } from '../shapes.js';
import { fileUrl } from './api.js';
import { formatSize } from './format.js';
import { JsonView, RowsView } from './json-view.js';
import { useAnswer } from './live.js';
import { Pager } from './pager.js';
import { Fields, Notice, Tabs } from './widgets.js';

const TITLES: Record<Form, string> = {
  json: 'JSON',
  rows: 'Rows',
  fields: 'Form',
  parts: 'Parts',
  image: 'Image',
  text: 'Text',
  hex: 'Hex',
};

interface Props {
  path: string;
  title: string;
  isLive?: boolean;
}

function Picture({ path, size }: { path: string; size: number }) {
  const [caption, setCaption] = useState('');
  return (
    <figure>
      <img
        src={fileUrl(path, { size })}
        alt="What was recorded"
        onLoad={({ currentTarget }) => setCaption(`${currentTarget.naturalWidth} × ${currentTarget.naturalHeight}`)}
        onError={() => setCaption('The browser cannot draw this image.')}
      />
      <figcaption>{caption}</figcaption>
    </figure>
  );
}

function Shaped({ path, preview }: { path: string; preview: Preview }) {
  const { form, size, text = '', fields = [], parts = [] } = preview;
  if (form === 'json') return <JsonView text={text} />;
  if (form === 'rows') return <RowsView text={text} />;
  if (form === 'fields') return <Fields fields={fields} />;
  if (form === 'image') return <Picture path={path} size={size} />;
  if (form !== 'parts') return <pre class={form}>{text}</pre>;
  return parts.map((part) => (
    <div key={part.path} class="part">
      <Fields fields={part.headers} />
      <Content path={part.path} title={`Part ${Number(/(\d+)\.\w+$/.exec(part.path)?.[1]) + 1}`} />
    </div>
  ));
}

function OneFile({ path, title, isLive = false }: Props) {
  const [wanted, setWanted] = useState({ form: '', page: 0 });
  const { value: preview, error } = useAnswer<Preview>(
    'preview',
    { path, ...wanted, isLive: Number(isLive) },
    () => isLive,
  );
  if (error) return <Notice tone="bad">{error}</Notice>;
  if (!preview) return <p class="loading">Reading…</p>;
  const { size, forms, form, page, pages, notes } = preview;
  return (
    <div class="content">
      <div class="strip">
        <h3>{title}</h3>
        <span class="faint">{formatSize(size)}</span>
        <Tabs
          label={`Form of ${title}`}
          tabs={forms.map((it) => [it, TITLES[it]])}
          current={form}
          onChoose={(it) => setWanted({ form: it, page: 0 })}
        />
        {pages > 1 && <Pager page={page} pages={pages} onTurn={(to) => setWanted({ form, page: to })} />}
        <a class="button" href={fileUrl(path, { download: 1 })} download>
          Download
        </a>
      </div>
      {notes.map((note) => (
        <Notice key={note}>{note}</Notice>
      ))}
      <Shaped path={path} preview={preview} />
    </div>
  );
}

/** Each file begins on its first page, in its best form. */
export const Content = (props: Props) => <OneFile key={props.path} {...props} />;
