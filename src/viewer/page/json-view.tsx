/** JSON that folds, and lines of JSON as a table. */
import { useMemo, useState } from 'preact/hooks';
import { counted, formatCount } from './format.js';
import { glimpseOf, type JsonNode, openAtFirst, parseJson } from './json.js';

const FIRST_LINES = 300;
const CHILDREN_AT_ONCE = 100;
const SHOWN_STRING = 1000;
const MAX_COLUMNS = 60;

const kindOf = ({ text }: JsonNode): string => (text[0] === '"' ? 'string' : /^[tfn]/.test(text) ? 'word' : 'number');

function Scalar({ node }: { node: JsonNode }) {
  const [shown, setShown] = useState(SHOWN_STRING);
  const rest = node.text.length - shown;
  return (
    <>
      <span class={kindOf(node)}>{node.text.slice(0, shown)}</span>
      {rest > 0 && (
        <button type="button" class="more" onClick={() => setShown(shown + 64 * SHOWN_STRING)}>
          {counted(rest, 'more character')}
        </button>
      )}
    </>
  );
}

function Branch({ node, opened, isLast }: { node: JsonNode; opened: Set<JsonNode>; isLast: boolean }) {
  const [isOpen, setOpen] = useState(opened.has(node));
  const [shown, setShown] = useState(CHILDREN_AT_ONCE);
  const { children } = node;
  const key = node.key && <span class="key">{node.key.slice(0, SHOWN_STRING)}: </span>;
  const comma = isLast ? '' : ',';
  if (!children?.length) {
    return (
      <div>
        {key}
        {children ? glimpseOf(node, 2) : <Scalar node={node} />}
        {comma}
      </div>
    );
  }
  return (
    <div>
      <button type="button" class="fold" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
        {key}
        {isOpen ? node.text : <span class="glimpse">{glimpseOf(node, 60) + comma}</span>}
      </button>
      {isOpen && (
        <>
          <div class="children">
            {children.slice(0, shown).map((child, i) => (
              <Branch key={i} node={child} opened={opened} isLast={i === children.length - 1} />
            ))}
            {shown < children.length && (
              <button type="button" class="more" onClick={() => setShown(shown + 5 * CHILDREN_AT_ONCE)}>
                {formatCount(children.length - shown)} more
              </button>
            )}
          </div>
          {(node.text === '[' ? ']' : '}') + comma}
        </>
      )}
    </div>
  );
}

export function JsonView({ text }: { text: string }) {
  const root = useMemo(() => parseJson(text), [text]);
  const opened = useMemo(() => root && openAtFirst(root, FIRST_LINES, CHILDREN_AT_ONCE), [root]);
  return <div class="json">{root && opened && <Branch node={root} opened={opened} isLast />}</div>;
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** The cells of a line by their columns. A name that comes twice has two columns. */
function cellsOf(line: string): Map<string, JsonNode> {
  const node = isJson(line) ? parseJson(line) : undefined;
  if (!node?.children) return new Map([['value', node ?? { key: undefined, text: `"${line}"` }]]);
  const cells = new Map<string, JsonNode>();
  for (const [i, child] of node.children.entries()) {
    const name = child.key?.slice(1, -1) ?? String(i);
    cells.set(cells.has(name) ? `${name} (${i})` : name, child);
  }
  return cells;
}

function Cell({ node }: { node: JsonNode | undefined }) {
  if (!node) return <td />;
  if (node.children) return <td>{glimpseOf(node, 200)}</td>;
  const kind = kindOf(node);
  return kind === 'string' ? <td>{node.text.slice(1, -1)}</td> : <td class={kind}>{node.text}</td>;
}

export function RowsView({ text }: { text: string }) {
  const rows = useMemo(
    () =>
      text
        .split('\n')
        .filter((line) => line.trim() !== '')
        .map(cellsOf),
    [text],
  );
  const columns = [...new Set(rows.flatMap((cells) => [...cells.keys()]))];
  if (columns.length > MAX_COLUMNS) return <pre>{text}</pre>;
  return (
    <table class="rows">
      <thead>
        <tr>
          {columns.map((name) => (
            <th key={name}>{name}</th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((cells, i) => (
          <tr key={i}>
            {columns.map((name) => (
              <Cell key={name} node={cells.get(name)} />
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}
