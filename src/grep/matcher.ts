import { type Prefilter, prefilterOf } from './prefilter.js';

type Span = [start: number, end: number];

/** The first match from `from` on that is not empty. */
function nextSpan(expression: RegExp, line: string, from: number): Span | undefined {
  expression.lastIndex = from;
  for (let found = expression.exec(line); found; found = expression.exec(line)) {
    if (found[0] !== '') return [found.index, expression.lastIndex];
    expression.lastIndex += (line.codePointAt(found.index) ?? 0) > 0xffff ? 2 : 1;
  }
  return undefined;
}

/** Patterns that are ready to search many texts. A line matches if any of them does. */
export class LineMatcher {
  readonly #expressions: RegExp[];
  readonly prefilter: Prefilter;

  constructor(patterns: RegExp | readonly RegExp[]) {
    this.#expressions = [patterns].flat().map((it) => new RegExp(it, `${it.flags.replace(/[gy]/g, '')}g`));
    this.prefilter = prefilterOf(this.#expressions);
  }

  /** Looks for a match in `line` that begins at `from` or later. */
  test(line: string, from: number): boolean {
    return this.#expressions.some((expression) => {
      expression.lastIndex = from;
      return expression.test(line);
    });
  }

  /** Where the matches in `line` start and end. Of several patterns the leftmost wins, and then the longest. */
  spans(line: string): Span[] {
    const spans: Span[] = [];
    const next = this.#expressions.map((expression) => nextSpan(expression, line, 0));
    for (;;) {
      const [best] = next.filter((span) => span !== undefined).sort((a, b) => a[0] - b[0] || b[1] - a[1]);
      if (!best) return spans;
      spans.push(best);
      for (const [i, span] of next.entries()) {
        if (span && span[0] < best[1]) next[i] = nextSpan(this.#expressions[i] as RegExp, line, best[1]);
      }
    }
  }
}
