/** What the server tells the page. Times are milliseconds since 1970, and every text is ready to be shown. */

export interface State {
  name: string;
  /** Differs whenever any other answer may. */
  version: string;
  requests: number;
  connections: number;
  isLoading: boolean;
  /** Why the archive cannot be read at the moment. */
  problem?: string;
  /** What is wrong with parts of it. */
  notes: string[];
}

/** A run of the items of a long list. */
export interface Slice<T> {
  items: T[];
  from: number;
  total: number;
  /** The place of the item that was named as the anchor, if it is in the list. */
  anchor?: number;
  /** Set while the archive is still being read or searched. */
  isPartial?: boolean;
}

export interface RequestItem {
  id: string;
  protocol: string;
  time: number;
  duration: number;
  method: string;
  target: string;
  status?: number | string;
  failed: boolean;
  size: number;
}

export interface ConnectionItem {
  id: string;
  time: number;
  duration?: number;
  status: string;
  failed: boolean;
  client: string;
  server: string;
  size: number;
  requests: number;
  summary: string;
}

/** A file or directory. Its `path` begins with its tree: `recorded`, `decoded`, or the id of a request. */
export interface FileItem {
  id: string;
  path: string;
  name: string;
  isDir: boolean;
  /** These are left out where they are dear. */
  size?: number;
  time?: number;
  sender?: 'client' | 'server';
  glimpse?: string;
}

export type Field = [name: string, value: string];

/** A request or an answer. */
export interface HalfDetail {
  line: string;
  headers: Field[];
  trailers: Field[];
  /** The path of its body. */
  body?: string;
}

export interface Phase {
  name: string;
  start: number;
  end: number;
}

export interface RequestDetail {
  item: RequestItem;
  facts: Field[];
  request: HalfDetail;
  interim: HalfDetail[];
  response?: HalfDetail;
  phases: Phase[];
  /** Why it failed. */
  causes: string[];
  hasMessages: boolean;
  mayRepeat: boolean;
  /** Set if it may still change. */
  isLive: boolean;
}

export interface ConnectionDetail {
  item: ConnectionItem;
  facts: Field[];
  causes: string[];
  transcript: string;
  isCut: boolean;
  isLive: boolean;
}

export type Form = 'json' | 'rows' | 'fields' | 'parts' | 'image' | 'text' | 'hex';

export interface PartItem {
  path: string;
  headers: Field[];
}

/** One page of a file, in one of the forms that suit it. */
export interface Preview {
  size: number;
  forms: Form[];
  form: Form;
  page: number;
  pages: number;
  text?: string;
  fields?: Field[];
  parts?: PartItem[];
  notes: string[];
}

/** A part of a request as text, to be compared with that of another. */
export interface Section {
  title: string;
  text: string;
}
