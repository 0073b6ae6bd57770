import { checkLimit, type Limits } from '../../fs/limits.js';
import type { ClosableFS, ReadableFS } from '../../fs/types.js';
import type { Source } from './source.js';
import { type Children, impliedDir, place, type TreeNode, treeFS } from './tree.js';

/** The limits that apply when an archive is opened. */
export type ArchiveLimits = Partial<Pick<Limits, 'maxEntries' | 'maxNesting' | 'maxUnpacked'>>;

/** Options wherever an archive is opened. */
export interface ArchiveOptions extends ArchiveLimits {
  /** The code page of the names that are not marked as Unicode, such as `'gbk'`, `'shift_jis'` or `'cp866'`. */
  encoding?: string;
}

/** Adds `close` and its companions to a file system. */
export function closable(
  fsys: ReadableFS,
  close: () => Promise<void>,
  { warnings = [], damage }: Partial<Pick<ClosableFS, 'warnings' | 'damage'>> = {},
): ClosableFS {
  return { ...fsys, close, [Symbol.asyncDispose]: close, warnings, damage };
}

/** The elements of a member's name, without any that would lead outside the archive. */
function safeElements(name: string): { elements: string[]; escapes: boolean } {
  const elements: string[] = [];
  let escapes = /^(?:\/|[a-z]:\/)/i.test(name);
  for (const element of name.replace(/^[a-z]:\//i, '').split('/')) {
    if (element === '..') escapes = elements.pop() === undefined || escapes;
    else if (element !== '' && element !== '.') elements.push(element);
  }
  return { elements, escapes };
}

/** Collects the members of a zip or tar into a tree, within the limits. */
export function archiveIndex(source: Source, limits: ArchiveLimits) {
  const root = impliedDir();
  const warnings: string[] = [];
  let entries = 0;
  let unpacked = 0;
  return {
    add(name: string, node: TreeNode): void {
      const { elements, escapes } = safeElements(name);
      checkLimit(limits, 'maxNesting', elements.length - 1);
      const { added, clash } = place(root, elements, node);
      entries += elements.length === 0 ? 0 : Math.max(added, 1);
      unpacked += node.size;
      checkLimit(limits, 'maxEntries', entries);
      checkLimit(limits, 'maxUnpacked', unpacked);
      if (escapes && elements.length > 0) {
        warnings.push(`member ${name} leads outside the archive, and is read as ${elements.join('/')}`);
      }
      if (clash !== undefined) {
        warnings.push(`member ${clash} is left out: other members lie below its name, so it is read as a directory`);
      }
    },

    /** The member that was added under `name`. */
    get(name: string): TreeNode | undefined {
      let node: TreeNode | undefined = root;
      for (const element of safeElements(name).elements) node = (node?.children as Children | undefined)?.get(element);
      return node;
    },

    finish: (damage?: Error): ClosableFS => closable(treeFS(root, [false]), source.close, { warnings, damage }),
  };
}
