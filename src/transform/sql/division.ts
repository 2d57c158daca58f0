// In Hydrolix, division by zero gives null. ClickHouse gives infinity or an error.
import type { SqlLibrary } from '../../clickhouse/library.ts';
import { applyEdits, type Edit } from '../../clickhouse/tokens.ts';
import { Statement } from './statement.ts';

const DIVIDING_FUNCTION = /^(?:divide|intDiv|mod|modulo|pmod|positive_?modulo)$/i;

// The engine leaves infinity under a null quotient, and a cast to an integer trips over it there.
// This function puts zero in its place. No project can have the name, for lack of an underscore.
const QUOTIENT = 'penstockQuotient';
const QUOTIENT_SOURCE = { sql: 'q -> ifNull(q, 0) * if(isNull(q), NULL, 1)' };

/** The first token and the last. */
type Span = readonly [number, number];

/** Rewrites SQL, as the engine prints it, and the functions that it calls. */
export function nullOnDivisionByZero(checked: { sql: string; library: SqlLibrary }): {
  sql: string;
  library: SqlLibrary;
} {
  const functions = new Map([[QUOTIENT, QUOTIENT_SOURCE]]);
  for (const [name, { sql }] of checked.library.functions) functions.set(name, { sql: guard(sql) });
  return { sql: guard(checked.sql), library: { ...checked.library, functions } };
}

interface Call {
  readonly span: Span;
  readonly opener: string;
  readonly closer: string;
}

function guard(sql: string): string {
  const statement = new Statement(sql);
  const { tokens } = statement;
  // Outermost first, for calls that open or close at the same place.
  const calls = tokens
    .flatMap((_token, at) => callsAt(statement, at))
    .sort((a, b) => b.span[1] - b.span[0] - (a.span[1] - a.span[0]));
  const insert = (position: number, text: string): Edit => ({
    start: position,
    end: position,
    text,
  });
  return applyEdits(sql, [
    ...calls.map(({ span, opener }) => insert(tokens[span[0]]!.start, opener)),
    ...calls.toReversed().map(({ span, closer }) => insert(tokens[span[1]]!.end, closer)),
  ]);
}

function callsAt(statement: Statement, at: number): Call[] {
  const division = divisionAt(statement, at);
  if (division === undefined) return [];
  const [first, last] = division.divisor;
  // Left alone, a constant keeps the result's type and the engine's fast path.
  if (first === last && Number(statement.text(first)) > 0) return [];
  const divisor = { span: division.divisor, opener: 'nullIf(', closer: ', 0)' };
  if (!['/', 'divide'].includes(statement.text(at))) return [divisor];
  return [divisor, { span: division.whole, opener: `${QUOTIENT}(`, closer: ')' }];
}

function divisionAt(statement: Statement, at: number): { whole: Span; divisor: Span } | undefined {
  const text = statement.text(at);
  if (text === '/' || text === '%') {
    const last = operandEnd(statement, at + 1);
    return { whole: [operandStart(statement, at - 1), last], divisor: [at + 1, last] };
  }
  if (!DIVIDING_FUNCTION.test(text) || statement.text(at + 1) !== '(') return undefined;
  const comma = statement.inside(at + 1).find((inner) => statement.text(inner) === ',');
  const closer = statement.partner(at + 1);
  return comma === undefined
    ? undefined
    : { whole: [at, closer], divisor: [comma + 1, closer - 1] };
}

/** An operand is printed with no blank outside its brackets, except round OVER. */
function joinsNext({ tokens }: Statement, at: number): boolean {
  const [left, right] = [tokens[at], tokens[at + 1]];
  if (left === undefined || right === undefined) return false;
  return left.end === right.start || left.text === 'OVER' || right.text === 'OVER';
}

function operandStart(statement: Statement, last: number): number {
  let at = statement.partner(last);
  while (joinsNext(statement, at - 1) && ![',', '(', '['].includes(statement.text(at - 1))) {
    at = statement.partner(at - 1);
  }
  return at;
}

function operandEnd(statement: Statement, first: number): number {
  let at = statement.partner(first);
  while (joinsNext(statement, at) && ![',', ')', ']'].includes(statement.text(at + 1))) {
    at = statement.partner(at + 1);
  }
  return at;
}
