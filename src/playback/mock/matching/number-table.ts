const PAGE_ROWS = 4096;

/** Rows of numbers outside the heap, which V8 lets grow to several times what it holds. */
export class NumberTable<Column extends string> {
  readonly #pages: Float64Array[] = [];
  #rows = 0;

  constructor(private readonly columns: readonly Column[]) {}

  /** Gives the number of the new row. */
  add(values: Record<Column, number>): number {
    if (this.#rows % PAGE_ROWS === 0) this.#pages.push(new Float64Array(PAGE_ROWS * this.columns.length));
    const page = this.#pages.at(-1) as Float64Array;
    let at = (this.#rows % PAGE_ROWS) * this.columns.length;
    for (const column of this.columns) page[at++] = values[column];
    return this.#rows++;
  }

  get(row: number): Record<Column, number> {
    const page = this.#pages[Math.floor(row / PAGE_ROWS)] as Float64Array;
    const values = {} as Record<Column, number>;
    let at = (row % PAGE_ROWS) * this.columns.length;
    for (const column of this.columns) values[column] = page[at++] as number;
    return values;
  }
}
