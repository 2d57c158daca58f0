import type { OutputColumn, Transform } from '../../schema/types.ts';

const NUMERIC = /^(u?int\d+|double|epoch)$/;
const NAME = /^\s*[#@_]*\p{L}[\p{L}\d_]*\s*$/u;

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

  /** Has digits in its time or, failing a time, in a number, and not as part of a name. */
  looksLikeValues(fields: readonly string[]): boolean {
    const telling = this.primary ? [this.primary.index] : this.indexesOf(NUMERIC);
    const isValue = (text = ''): boolean => /\d/.test(text) && !NAME.test(text);
    return telling.some((index) => isValue(fields[index])) && !this.looksLikeHeader(fields);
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

  /** The fields that columns of these types read, in order. */
  indexesOf(types: RegExp): number[] {
    const typed = this.#placed.filter(({ column }) => types.test(column.datatype.type));
    return [...new Set(typed.map(({ index }) => index))].sort((a, b) => a - b);
  }

  /** False for a word where a number is read. */
  mayHold(index: number, text: string): boolean {
    if (!/^\s*\p{L}/u.test(text) || /^\s*(nan|inf)/i.test(text)) return true;
    return this.#placed.every(({ index: at, column: { datatype } }) => {
      return at !== index || !NUMERIC.test(datatype.type) || datatype.nullValues.includes(text);
    });
  }
}

function widthOf(placed: readonly Placed[]): number {
  return placed.reduce((width, { index }) => Math.max(width, index + 1), 0);
}

function plainName(text: string): string {
  return text.toLowerCase().replaceAll(/[^\p{L}\d]/gu, '');
}
