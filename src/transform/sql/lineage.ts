// Makes a SELECT say which input row each of its rows came from. That is what lets a result be
// written in place, a row that is left out be counted, and a bad value be rejected with its record.
import { quoteName } from '../../clickhouse/sql-text.ts';
import { applyEdits, isIdentifier, type Edit } from '../../clickhouse/tokens.ts';
import { PenstockError } from '../../errors.ts';
import { ROW, STREAM, type Statement } from './statement.ts';

export interface Lineage {
  /** Yields `ROW` as well, which no `*` sees. */
  readonly sql: string;
  /** For each SELECT that the rows pass through, how many of its own items are a `*`. */
  readonly asterisks: readonly number[];
}

export function traceRows(statement: Statement): Lineage {
  const tracer = new Tracer(statement);
  if (!tracer.query(-1)) throw refusal('it must select FROM {STREAM}');
  const hidden = statement.tokens.flatMap(({ end }, at) => {
    if (!statement.isAsterisk(at)) return [];
    const names = [ROW, ...(tracer.replaced.get(at) ?? [])];
    return [{ start: end, end, text: ` EXCEPT (${names.join(', ')})` }];
  });
  const sql = applyEdits(statement.sql, [...hidden, ...tracer.edits]);
  return { sql, asterisks: tracer.asterisks };
}

class Tracer {
  readonly edits: Edit[] = [];
  readonly asterisks: number[] = [];
  /** For a `*`, the aliases beside it. Without EXCEPT the old column would come out too, and win. */
  readonly replaced = new Map<number, string[]>();
  readonly #statement: Statement;
  /** The bracket of each subquery that WITH has named. */
  readonly #named = new Map<string, number>();
  readonly #traced = new Map<number, boolean>();

  constructor(statement: Statement) {
    this.#statement = statement;
  }

  /** True when the query in this bracket has rows of the stream, and now yields their numbers. */
  query(bracket: number): boolean {
    if (!this.#traced.has(bracket)) {
      this.#traced.set(bracket, false);
      const reads = this.#branches(bracket).map((branch) => this.#select(branch));
      if (new Set(reads).size > 1) throw refusal('each part of a UNION must read {STREAM}');
      this.#traced.set(bracket, reads[0]!);
    }
    return this.#traced.get(bracket)!;
  }

  #branches(bracket: number): number[][] {
    const statement = this.#statement;
    const branches: number[][] = [[]];
    for (const at of statement.inside(bracket)) {
      if (statement.text(at) === 'ALL' && statement.isClause(at - 1, 'UNION')) continue;
      if (!['UNION', 'INTERSECT', 'EXCEPT'].some((word) => statement.isClause(at, word))) {
        branches.at(-1)!.push(at);
      } else if (statement.text(at) === 'UNION' && statement.text(at + 1) === 'ALL') {
        branches.push([]);
      } else {
        throw refusal('of UNION, INTERSECT and EXCEPT, only UNION ALL can give the rows to store');
      }
    }
    return branches;
  }

  #select(level: readonly number[]): boolean {
    const statement = this.#statement;
    if (statement.text(level[0]!) === '(') return this.query(level[0]!);
    const select = level.find((at) => statement.text(at) === 'SELECT');
    const from = level.find((at) => statement.isClause(at, 'FROM'));
    if (select === undefined || from === undefined) return false;
    for (const at of level.filter((one) => one < select)) {
      if (statement.text(at) === '(' && statement.text(at - 1) === 'AS') {
        this.#named.set(statement.tokens[at - 2]!.value, at);
      }
    }
    const joins = level.filter(
      (at) => statement.text(at) === 'JOIN' && statement.text(at - 1) !== 'ARRAY',
    );
    if (![from, ...joins].some((at) => this.#source(at + 1))) return false;
    this.#noteItems(level.filter((at) => at > select && at < from));
    this.#yieldRow(level, select, from);
    return true;
  }

  #noteItems(items: readonly number[]): void {
    const statement = this.#statement;
    const asterisks = items.filter((at) => statement.isAsterisk(at));
    const aliases = items.filter((at) => statement.text(at - 1) === 'AS');
    const names = aliases.map((at) => quoteName(statement.tokens[at]!.value));
    for (const at of asterisks) this.replaced.set(at, names);
    this.asterisks.push(asterisks.length);
  }

  #source(at: number): boolean {
    const token = this.#statement.tokens[at]!;
    if (token.value === STREAM) return true;
    const bracket = isIdentifier(token) ? this.#named.get(token.value) : at;
    return bracket !== undefined && this.query(bracket);
  }

  /** Where rows are merged, the result counts as the first of them. */
  #yieldRow(level: readonly number[], select: number, from: number): void {
    const statement = this.#statement;
    const first = `min(${ROW}) AS ${ROW}`;
    const grouped = level.some((at) => statement.isClause(at, 'GROUP'));
    this.#insert(statement.tokens[from]!.start, `, ${grouped ? first : ROW} `);
    if (statement.text(select + 1) !== 'DISTINCT') return;
    const last = statement.partner(level.at(-1)!);
    this.#insert(statement.tokens[level[0]!]!.start, `SELECT * EXCEPT (${ROW}), ${first} FROM (`);
    this.#insert(statement.tokens[last]!.end, ') GROUP BY ALL');
  }

  #insert(position: number, text: string): void {
    this.edits.push({ start: position, end: position, text });
  }
}

function refusal(message: string): PenstockError {
  return new PenstockError('query_failed', message);
}
