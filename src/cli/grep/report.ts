/** What `ebfs grep` prints, laid out and coloured as GNU grep does it. */
import type { FoundLine } from '../../grep/context.js';
import type { LineMatcher } from '../../grep/matcher.js';
import { onTerminal, safe, safeJson, useColor } from '../output.js';
import type { GrepFlags } from './flags.js';
import type { Subject } from './subjects.js';

const COLORS = { match: '01;31', name: '35', number: '32', separator: '36' };

/** What the reports of one search share. */
export class Style {
  readonly isColored: boolean;
  /** Set if single lines are printed, and not only names or counts. */
  readonly showsLines: boolean;
  /** Set if `--` stands between lines that are not neighbours. */
  readonly hasGroups: boolean;
  readonly before: number;
  readonly after: number;
  hasPrinted = false;

  constructor(
    readonly matcher: LineMatcher,
    readonly flags: GrepFlags,
  ) {
    const { color = 'auto', context, beforeContext = context, afterContext = context } = flags;
    this.isColored = color === 'always' || (color === 'auto' && useColor());
    this.showsLines = !(flags.quiet || flags.count || flags.filesWithMatches || flags.filesWithoutMatch);
    this.hasGroups = this.showsLines && (beforeContext ?? afterContext) !== undefined;
    this.before = (this.showsLines && beforeContext) || 0;
    this.after = (this.showsLines && afterContext) || 0;
  }

  paint(text: string, part: keyof typeof COLORS): string {
    return this.isColored ? `\x1b[${COLORS[part]}m\x1b[K${text}\x1b[m\x1b[K` : text;
  }
}

/** The output for one subject. */
export class Report {
  /** How many lines were selected. */
  count = 0;
  /** Set once nothing more that is found would be printed. */
  isComplete = false;
  readonly #flags: GrepFlags;
  #lastPrinted = Number.NaN;
  /** Once `-m` is reached: the last line of the context that is still due. */
  #lastDue: number | undefined;

  constructor(
    private readonly subject: Subject,
    private readonly named: boolean,
    private readonly style: Style,
  ) {
    this.#flags = style.flags;
  }

  add(found: FoundLine[]): string {
    let text = '';
    for (const line of found) {
      if (line.binary && this.#flags.skipBinary) this.isComplete = true;
      else text += this.#take(line);
      if (this.isComplete) break;
    }
    return text;
  }

  end(): string {
    const { quiet, filesWithMatches, filesWithoutMatch, json, null: endsWithNul } = this.#flags;
    const { count } = this;
    if (quiet || this.style.showsLines) return '';
    if (!filesWithMatches && !filesWithoutMatch) return json ? this.#json({ count }) : `${this.#prefix(':')}${count}\n`;
    if (count > 0 ? filesWithoutMatch : filesWithMatches) return '';
    return json ? this.#json({}) : this.style.paint(this.#name, 'name') + (endsWithNul ? '\0' : '\n');
  }

  #take(line: FoundLine): string {
    const { maxCount, quiet, filesWithMatches, filesWithoutMatch, json, text: showsBinary } = this.#flags;
    const isSelected = !line.isContext && this.#lastDue === undefined;
    if (isSelected) this.count++;
    if (isSelected && this.count === maxCount) this.#lastDue = line.number + this.style.after;
    this.isComplete = Boolean(quiet || filesWithMatches || filesWithoutMatch) || line.number === this.#lastDue;
    if (!this.style.showsLines) return '';
    if (json) return this.#jsonLines(line, isSelected);
    if (!line.binary || showsBinary) return this.#gapBefore(line) + this.#lines(line, isSelected);
    this.isComplete ||= isSelected;
    return isSelected ? `Binary file ${this.#name} matches\n` : '';
  }

  #gapBefore({ number }: FoundLine): string {
    const { style } = this;
    if (!style.hasGroups) return '';
    const isApart = style.hasPrinted && number !== this.#lastPrinted + 1;
    style.hasPrinted = true;
    this.#lastPrinted = number;
    return isApart ? `${style.paint('--', 'separator')}\n` : '';
  }

  /** Under `-v`, the matches are in the lines that were not selected. */
  #spans({ text }: FoundLine, isSelected: boolean): [number, number][] {
    if (isSelected === Boolean(this.#flags.invertMatch)) return [];
    const spans = this.style.matcher.spans(text);
    return spans.length === 0 && text.endsWith('\r') ? this.style.matcher.spans(text.slice(0, -1)) : spans;
  }

  #lines(line: FoundLine, isSelected: boolean): string {
    const { style } = this;
    const { lineNumber, onlyMatching } = this.#flags;
    const separator = isSelected ? ':' : '-';
    const number = lineNumber ? style.paint(String(line.number), 'number') + style.paint(separator, 'separator') : '';
    const head = this.#prefix(separator) + number;
    const text = onTerminal() ? line.text.replace(/\r$/, '') : line.text;
    if (!onlyMatching && !style.isColored) return `${head}${safe(text, '\t')}\n`;
    let shown = '';
    let at = 0;
    for (const [start, end] of this.#spans(line, isSelected)) {
      const match = style.paint(safe(text.slice(start, end), '\t'), 'match');
      shown += onlyMatching ? `${head}${match}\n` : safe(text.slice(at, start), '\t') + match;
      at = end;
    }
    return onlyMatching ? shown : `${head}${shown}${safe(text.slice(at), '\t')}\n`;
  }

  #jsonLines(line: FoundLine, isSelected: boolean): string {
    const { number, text } = line;
    const texts = this.#flags.onlyMatching ? this.#spans(line, isSelected).map((span) => text.slice(...span)) : [text];
    return texts.map((it) => this.#json({ line: number, text: it, context: isSelected ? undefined : true })).join('');
  }

  get #name(): string {
    const { path, label } = this.subject;
    return safe(label ? `${path}: ${label}` : path);
  }

  #prefix(separator: string): string {
    if (!this.named) return '';
    const { style } = this;
    return style.paint(this.#name, 'name') + (this.#flags.null ? '\0' : style.paint(separator, 'separator'));
  }

  #json(fields: object): string {
    const { path, exchange, label } = this.subject;
    return `${safeJson(JSON.stringify({ path, exchange, part: label, ...fields }))}\n`;
  }
}
