/** Bounds on what untrusted input may cost. Each can be raised by the option of its name. */
export interface Limits {
  /** The most patterns that braces may expand to. The default is 10,000. */
  maxPatterns: number;
  /** The most entries in an archive. The default is 4,000,000. */
  maxEntries: number;
  /** The most directories that an archive member may be nested in. The default is 1,000. */
  maxNesting: number;
  /** The most bytes that an archive may unpack to. The default is 256 GiB. */
  maxUnpacked: number;
  /** The most bytes that one HTTP body is inflated to. The default is 128 MiB. */
  maxDecoded: number;
}

export const DEFAULT_LIMITS: Readonly<Limits> = {
  maxPatterns: 10_000,
  maxEntries: 4_000_000,
  maxNesting: 1000,
  maxUnpacked: 256 * 2 ** 30,
  maxDecoded: 128 * 2 ** 20,
};

const UNITS: Record<keyof Limits, string> = {
  maxPatterns: 'patterns after brace expansion',
  maxEntries: 'entries',
  maxNesting: 'levels of nesting',
  maxUnpacked: 'bytes when unpacked',
  maxDecoded: 'bytes when decoded',
};

/** Input was refused because it passes one of the `Limits`. */
export class LimitError extends Error {
  override readonly name = 'LimitError';
  readonly code = 'ERR_LIMIT';

  constructor(
    /** The option that raises the limit. */
    readonly limit: keyof Limits,
    value: number,
  ) {
    super(`more than ${value} ${UNITS[limit]}, which is the limit ${limit}`);
  }
}

export function checkLimit(limits: Partial<Limits>, limit: keyof Limits, amount: number): void {
  const value = limits[limit] ?? DEFAULT_LIMITS[limit];
  if (amount > value) throw new LimitError(limit, value);
}
