/** The lexical half of `filepath` for one family of operating systems. None of it touches the disk. */
export interface PathRules {
  /** What stands between the elements of a path. */
  readonly Separator: '/' | '\\';
  /** What stands between the paths of a list such as `PATH`. */
  readonly ListSeparator: ':' | ';';
  /** Returns the last element, final separators aside. */
  base(path: string): string;
  /** Returns the shortest path that means the same, with this system's separator. */
  clean(path: string): string;
  /** Returns all but the last element, cleaned. */
  dir(path: string): string;
  /** Returns the last element from its last dot on, or `''`. */
  ext(path: string): string;
  /** Turns each slash into the separator. */
  fromSlash(path: string): string;
  /** @deprecated Compares text, not elements: `/ab` has the prefix `/a`. Use `rel` with `isLocal`. */
  hasPrefix(path: string, prefix: string): boolean;
  /** Tells whether `path` means the same from every working directory. */
  isAbs(path: string): boolean;
  /** Tells whether `path`, joined to any directory, names something inside it. Links are not considered. */
  isLocal(path: string): boolean;
  /** Joins the elements that are not empty, and cleans the result. */
  join(...elements: string[]): string;
  /** Turns a name that passes `validPath` into a local path. Throws if this system cannot express it. */
  localize(name: string): string;
  /** Tells whether `name` fits `pattern`. Under Windows rules a backslash separates and does not escape. */
  match(pattern: string, name: string): boolean;
  /** Returns the clean path that leads from `base` to `target`. Throws if that depends on the working directory. */
  rel(base: string, target: string): string;
  /** Cuts `path` just after its last separator. */
  split(path: string): [dir: string, file: string];
  /** Splits a list such as `PATH`. `''` gives `[]`. */
  splitList(list: string): string[];
  /** Turns each separator into a slash. */
  toSlash(path: string): string;
  /** Returns the drive, share or device in front of a Windows path, or `''`. */
  volumeName(path: string): string;
}
