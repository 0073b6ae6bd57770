/** JSON as it was written. `JSON.parse` would round large numbers, reorder keys and drop those that come twice. */

export interface JsonNode {
  /** With its quotes. */
  key: string | undefined;
  /** A scalar as it stands, or else the opening bracket. */
  text: string;
  children?: JsonNode[];
}

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[[\]{}]|[^\s,:[\]{}"]+/g;

/** `text` must be JSON. */
export function parseJson(text: string): JsonNode | undefined {
  const top: JsonNode = { key: undefined, text: '[', children: [] };
  const open = [top];
  let key: string | undefined;
  for (const [token] of text.matchAll(TOKEN)) {
    const parent = open.at(-1);
    if (token === ']' || token === '}') open.pop();
    else if (parent?.text === '{' && key === undefined) key = token;
    else {
      const node = { key, text: token, children: token === '[' || token === '{' ? [] : undefined };
      parent?.children?.push(node);
      if (node.children) open.push(node);
      key = undefined;
    }
  }
  return top.children?.[0];
}

/** The nodes to show open at first: level by level, as long as they fit in about `lines`. */
export function openAtFirst(root: JsonNode, lines: number, mostEach: number): Set<JsonNode> {
  const open = new Set<JsonNode>();
  const queue = [root];
  let room = lines;
  for (const node of queue) {
    const children = node.children?.slice(0, mostEach) ?? [];
    if (children.length === 0 || children.length > room) continue;
    room -= children.length + 1;
    open.add(node);
    queue.push(...children);
  }
  return open;
}

/** The start of a node on one line. */
export function glimpseOf(node: JsonNode, length: number): string {
  if (!node.children) return node.text.slice(0, length);
  let text = node.text;
  for (const child of node.children) {
    if (text.length >= length) return `${text}…`;
    if (child !== node.children[0]) text += ', ';
    if (child.key) text += `${child.key.slice(0, length)}: `;
    text += glimpseOf(child, Math.max(length - text.length, 1));
  }
  return text + (node.text === '[' ? ']' : '}');
}
