import type { OutputColumn, Transform } from '../../schema/types.ts';

const NUMERIC = /^(u?int\d+|double|epoch)$/;

interface Placed {
  readonly index: number;
  readonly column: OutputColumn;
}

/** What a transform leads one to expect of a CSV record. */
export class Layout {
  /** One more than the highest index that is read. */
  readonly width: number;
  /** The last columns may be absent if a default, a script or the SQL fills them. */
  readonly leastWidth: number;
  /** The field of the primary time, if it is read straight from the input. */
  readonly primary: Placed | undefined;
  readonly #placed: readonly Placed[];
  readonly #doubles: readonly number[];

  constructor(transform: Transform) {
    const placed = transform.columns.flatMap((column) => {
      const index = column.source.kind === 'input' ? column.source.index : undefined;
      return index === undefined ? [] : [{ index, column }];
    });
    const sqlWords = new Set(transform.sql?.match(/\w+/g));
    const isOptional = ({ name, datatype, script }: OutputColumn): boolean =>
      datatype.default !== undefined || script !== undefined || sqlWords.has(name);
    this.width = widthOf(placed);
    this.leastWidth = widthOf(placed.filter(({ column }) => !isOptional(column)));
    this.primary = placed.find(({ column }) => column.primary && column.script === undefined);
    this.#placed = placed;
    const doubles = placed.filter(({ column }) => column.datatype.type === 'double');
    this.#doubles = doubles.map(({ index }) => index);
  }

  /** Has words where the time and the numbers belong, or else the columns' own names. */
  looksLikeHeader(fields: readonly string[]): boolean {
    const present = this.#placed.filter(({ index }) => index < fields.length);
    if (
      present.length > 1 &&
      present.every(({ index, column }) => isNameOf(fields[index]!, column))
    ) {
      return true;
    }
    if (!this.primary || this.primary.index >= fields.length) return false;
    const typed = present.filter(
      ({ column }) => column.primary || NUMERIC.test(column.datatype.type),
    );
    return (
      !/\d/.test(fields[this.primary.index]!) &&
      typed.every(({ index, column }) => {
        const field = fields[index]!;
        return /^\s*[#@_]*\p{L}/u.test(field) && !column.datatype.nullValues.includes(field);
      })
    );
  }

  /** The number, such as "3,14", that may have been cut in two and made these fields too many. */
  splitDecimal(fields: readonly string[], surplus: number): string | undefined {
    if (surplus < 1 || surplus > this.#doubles.length) return undefined;
    return this.#doubles
      .map((index) => `${fields[index]},${fields[index + 1]}`)
      .find(
        (text) =>
          /^\s*[-+]?\d[\d.]*,\d+(\.\d+)?\s*$/.test(text) && !/\.\d{0,2},|\.\d{4}.*,/.test(text),
      );
  }
}

function widthOf(placed: readonly Placed[]): number {
  return placed.reduce((width, { index }) => Math.max(width, index + 1), 0);
}

function isNameOf(field: string, column: OutputColumn): boolean {
  const letters = (text: string): string => text.toLowerCase().replaceAll(/[^\p{L}\d]/gu, '');
  return letters(field) === letters(column.name);
}
