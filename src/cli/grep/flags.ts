import type { Excluding } from '../exclusions.js';

/** The options of `ebfs grep`, as they were parsed. */
export interface GrepFlags extends Excluding {
  regexp?: string[];
  fixedStrings?: boolean;
  wordRegexp?: boolean;
  lineRegexp?: boolean;
  invertMatch?: boolean;
  lineNumber?: boolean;
  filesWithMatches?: boolean;
  filesWithoutMatch?: boolean;
  count?: boolean;
  onlyMatching?: boolean;
  quiet?: boolean;
  maxCount?: number;
  afterContext?: number;
  beforeContext?: number;
  context?: number;
  /** Set by `-H`, and cleared by `-h`. */
  withFilename?: boolean;
  color?: 'auto' | 'always' | 'never';
  text?: boolean;
  skipBinary?: boolean;
  name?: string[];
  include?: string[];
  excludeDir?: string[];
  dereferenceRecursive?: boolean;
  json?: boolean;
  null?: boolean;
}
