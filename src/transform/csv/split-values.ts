// Tells a record with a comma too many inside a value from one with spare fields at its end.
import { COMMA, SPACE } from '../ascii.ts';
import type { Layout } from './layout.ts';
import type { CsvScanner } from './scanner.ts';

/** Enough of a field to judge it, and to show it. */
const SHOWN_BYTES = 40;
/** As in 3,14 and 1.234,5. */
const DECIMAL_COMMA = /^\s*[-+]?\d+(\.\d{3})*,\d+\s*$/;
/** As in 1,234 and 1,234.5. */
const THOUSANDS_COMMA = /^\s*[-+]?[1-9]\d{0,2},\d{3}(\.\d+)?\s*$/;
/** A point that cannot be one between thousands. */
const DECIMAL_POINT = /\.(?!\d{3}(\D|$))\d/;

interface SplitValue {
  readonly kind: 'number' | 'text';
  /** The two halves, with their comma. */
  readonly text: string;
}

/** Looks at the record that a scanner has just found. */
export class SplitValues {
  readonly #layout: Layout;
  readonly #scanner: CsvScanner;
  readonly #doubles: readonly number[];
  readonly #strings: readonly number[];

  constructor(layout: Layout, scanner: CsvScanner) {
    this.#layout = layout;
    this.#scanner = scanner;
    this.#doubles = layout.indexesOf(/^double$/);
    this.#strings = layout.indexesOf(/^string$/);
  }

  /** The value that seems to have given the record more than `width` fields. */
  find(buffer: Buffer, width: number): SplitValue | undefined {
    const { count, delimiter } = this.#scanner;
    if (count <= width || delimiter !== COMMA) return undefined;
    return this.#number(buffer, width) ?? this.#phrase(buffer);
  }

  #number(buffer: Buffer, width: number): SplitValue | undefined {
    const { count } = this.#scanner;
    if (count - width > this.#doubles.length) return undefined;
    let writesPoints = false;
    for (const index of this.#doubles) {
      const field = this.#field(buffer, index);
      const text = `${field},${this.#field(buffer, index + 1)}`;
      const isNumber = THOUSANDS_COMMA.test(text) || (!writesPoints && DECIMAL_COMMA.test(text));
      if (isNumber && this.#isBareComma(index)) {
        // With the halves joined, the record's last field would be the last that is expected.
        const fits = this.#layout.mayHold(width - 1, this.#field(buffer, count - 1));
        return fits ? { kind: 'number', text } : undefined;
      }
      writesPoints ||= DECIMAL_POINT.test(field);
    }
    return undefined;
  }

  /** People put a space after a comma, as in "KHTML, like Gecko", and most programs do not. */
  #phrase(buffer: Buffer): SplitValue | undefined {
    const { count, spans } = this.#scanner;
    const isSpaced = (index: number): boolean =>
      index + 1 < count && buffer[spans[3 * index + 1]! + 1] === SPACE;
    const index = this.#strings.find(
      (at) => isSpaced(at) && this.#isBareComma(at) && /^ \p{L}/u.test(this.#field(buffer, at + 1)),
    );
    if (index === undefined || this.#spacesAll(buffer)) return undefined;
    return {
      kind: 'text',
      text: `${this.#field(buffer, index)},${this.#field(buffer, index + 1)}`,
    };
  }

  /** Whether a space follows every field that is read, as the writer's own style. */
  #spacesAll(buffer: Buffer): boolean {
    const { spans } = this.#scanner;
    for (let index = 0; index < this.#layout.width; index++) {
      if (buffer[buffer.indexOf(COMMA, spans[3 * index + 1]) + 1] !== SPACE) return false;
    }
    return true;
  }

  /** True when neither this field nor the next is in quotes. */
  #isBareComma(index: number): boolean {
    const { spans } = this.#scanner;
    return spans[3 * index + 1]! + 1 === spans[3 * index + 3];
  }

  /** Empty for a field that the record lacks, or that the scanner only counted. */
  #field(buffer: Buffer, index: number): string {
    const { count, spans } = this.#scanner;
    if (index >= count || 3 * index >= spans.length) return '';
    const start = spans[3 * index]!;
    return buffer.toString('utf8', start, Math.min(spans[3 * index + 1]!, start + SHOWN_BYTES));
  }
}
