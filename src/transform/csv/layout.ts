import type { OutputColumn, Transform } from '../../schema/types.ts';

/** As in 3,14 and 1.234,5, or in 1,234.5. */
const SPLIT_NUMBER = /^\s*[-+]?(\d+(\.\d{3})*,\d+|\d{1,3},\d{3}\.\d+)\s*$/;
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
      present.every(({ index, column }) => plainName(fields[index]!) === plainName(column.name))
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

  /** The cause, if a header has the columns' own names in each other's places. */
  misplaced(header: readonly string[]): string | undefined {
    const names = header.map(plainName);
    const strays = this.#placed.filter(({ index, column }) => {
      return names[index] !== plainName(column.name) && names.includes(plainName(column.name));
    });
    const strayNames = new Set(strays.map(({ column }) => plainName(column.name)));
    const stray = strays.find(({ index }) => strayNames.has(names[index]!));
    if (!stray) return undefined;
    const { index, column } = stray;
    return (
      `column ${JSON.stringify(column.name)} reads the field at index ${index}, which the header ` +
      `calls ${JSON.stringify(header[index])}: the fields are in another order than the transform's`
    );
  }

  /** The number, such as "3,14", that may have been cut in two and made these fields too many. */
  splitDecimal(fields: readonly string[], surplus: number): string | undefined {
    if (surplus < 1 || surplus > this.#doubles.length) return undefined;
    return this.#doubles
      .map((index) => `${fields[index]},${fields[index + 1]}`)
      .find((text) => SPLIT_NUMBER.test(text));
  }
}

function widthOf(placed: readonly Placed[]): number {
  return placed.reduce((width, { index }) => Math.max(width, index + 1), 0);
}

function plainName(text: string): string {
  return text.toLowerCase().replaceAll(/[^\p{L}\d]/gu, '');
}
