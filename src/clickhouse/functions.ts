// Which of the engine's functions users' SQL may call. One that is not named here, by itself or by
// its category, is refused: a newer engine cannot open a door unnoticed.
import type { Sandbox } from './sandbox.ts';

// prettier-ignore
const ALLOWED_CATEGORIES = new Set([
  'Aggregate Functions', 'Arithmetic', 'Arrays', 'Bit', 'Bitmap', 'Comparison', 'Conditional',
  'Dates and Times', 'Dictionary', 'Distance', 'Encoding', 'Encryption', 'Financial', 'Geo',
  'Geo Polygon', 'Hash', 'IP Address', 'JSON', 'Logical', 'Map', 'Mathematical', 'Null',
  'Random Number', 'Rounding', 'String', 'String Replacement', 'String Search',
  'String Splitting', 'Time Window', 'Tuple', 'Type Conversion', 'URL', 'UUID',
]);

/** From the categories that also hold functions that reach files, servers or the host. */
const ALLOWED_NAMES = new Set(
  `MACNumToString MACStringToNum MACStringToOUI bar byteSize caseWithExpression countDigits
  currentDatabase currentUser defaultValueOfArgumentType defaultValueOfTypeName finalizeAggregation
  formatReadableDecimalSize formatReadableQuantity formatReadableSize formatReadableTimeDelta
  getSubcolumn identity ignore initializeAggregation isConstant isDecimalOverflow materialize
  neighbor normalizeQuery normalizedQueryHash parseReadableSize parseReadableSizeOrNull
  parseReadableSizeOrZero parseTimeDelta rowNumberInAllBlocks runningAccumulate runningConcurrency
  runningDifference seriesDecomposeSTL seriesOutliersDetectTukey throwIf toTypeName transform
  variantElement variantType version visibleWidth`.split(/\s+/),
);

/** Syntax that the parse tree shows as a call. */
const SYNTAX = new Set(['lambda', 'exists', 'grouping', 'untuple']);

const COMBINATOR =
  /(?:If|Array|Map|SimpleState|State|Merge|ForEach|Distinct|OrDefault|OrNull|Resample|ArgM(?:in|ax))$/;

interface FunctionRow {
  readonly name: string;
  readonly alias_to: string;
  readonly categories: string;
  readonly is_aggregate: number;
}

export type Verdict = 'allowed' | 'dictionary' | 'refused' | 'unknown';

export class EngineFunctions {
  /** By name in lower case, since many are matched in any case. An alias has its target's row. */
  readonly #rows = new Map<string, FunctionRow>();

  constructor(rows: readonly FunctionRow[]) {
    const byName = new Map(rows.map((row) => [row.name, row]));
    for (const row of rows) this.#rows.set(row.name.toLowerCase(), byName.get(row.alias_to) ?? row);
  }

  verdict(name: string): Verdict {
    const row = this.#rows.get(name.toLowerCase());
    if (row === undefined) {
      return SYNTAX.has(name.toLowerCase()) || this.#isAggregate(name) ? 'allowed' : 'unknown';
    }
    if (row.categories === 'Dictionary') return 'dictionary';
    const allowed = ALLOWED_CATEGORIES.has(row.categories) || ALLOWED_NAMES.has(row.name);
    return allowed || row.is_aggregate === 1 ? 'allowed' : 'refused';
  }

  #isAggregate(name: string): boolean {
    if (this.#rows.get(name.toLowerCase())?.is_aggregate === 1) return true;
    return COMBINATOR.test(name) && this.#isAggregate(name.replace(COMBINATOR, ''));
  }
}

let loaded: EngineFunctions | undefined;

export async function engineFunctions(sandbox: Sandbox): Promise<EngineFunctions> {
  return (loaded ??= new EngineFunctions(
    await sandbox.rows<FunctionRow>(
      "SELECT name, alias_to, categories, is_aggregate FROM system.functions WHERE origin = 'System'",
    ),
  ));
}
