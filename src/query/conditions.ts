// Reads from a WHERE clause what it demands of one table's primary time and shard key. Whatever is
// not understood demands nothing, so a mistake of omission only opens more files.
import { shardOf } from '../catalog/shard.ts';
import type { Constants } from './constants.ts';
import { clauseOf, nameAt, splitAt, type Item } from './outline.ts';
import type { Scope, Source } from './scope.ts';

/** A test of the primary time that changes its answer at most once as the time grows. */
export interface TimeTest {
  readonly kind: 'time';
  /** `from` fails and then passes; `until` passes and then fails. */
  readonly side: 'from' | 'until';
  /** After 2106, where date functions overflow, the answer may be either. */
  readonly mayWrap: boolean;
  /** The test as SQL, given SQL for a time in epoch milliseconds. */
  sql(timeMs: string): string;
}

export type Condition =
  | TimeTest
  | { readonly kind: 'shards'; readonly shards: readonly string[] }
  | { readonly kind: 'all' | 'any'; readonly parts: readonly Condition[] };

export const NO_CONDITION: Condition = { kind: 'all', parts: [] };

/** Each comparison, and the one that means the same with its sides swapped. */
const MIRRORED = new Map([
  ['<', '>'],
  ['<=', '>='],
  ['>', '<'],
  ['>=', '<='],
  ['=', '='],
  ['!=', '!='],
]);

/** Of one argument, and never smaller for a later time. */
const RISING_FUNCTION =
  /^to(?:Date|DateTime|UnixTimestamp(?:64Milli)?|Int64|UInt32|UInt64|Year|YYYYMM(?:DD)?|StartOf(?:Minute|(?:Five|Ten|Fifteen)Minutes|Hour|Day|Month|Quarter|Year))$/;

const KEEPS_BOTH_SIDES = /^(?:ALL )?(?:INNER|CROSS)$/;
const KEEPS_LEFT_SIDE = /^(?:(?:ALL|ANY|ASOF|SEMI|ANTI) )?LEFT$/;

export function conditionOn(source: Source, scope: Scope, constants: Constants): Condition {
  // In an outer join, leaving out a row makes a row of blanks, which the filter might let through.
  const first = source === scope.sources[0];
  const filterApplies = scope.sources
    .slice(1)
    .every(({ join }) => KEEPS_BOTH_SIDES.test(join) || (first && KEEPS_LEFT_SIDE.test(join)));
  if (!filterApplies) return NO_CONDITION;
  return new ConditionReader(source, scope, constants).read(clauseOf(scope.select, 'WHERE'), false);
}

class ConditionReader {
  readonly #source: Source;
  readonly #scope: Scope;
  readonly #constants: Constants;

  constructor(source: Source, scope: Scope, constants: Constants) {
    this.#source = source;
    this.#scope = scope;
    this.#constants = constants;
  }

  /** What holds for every row for which the expression, or its negation, is true. */
  read(items: readonly Item[], negated: boolean): Condition {
    for (const operator of ['OR', 'AND']) {
      const parts = splitAt(items, operator);
      if (parts.length === 1) continue;
      const kind = (operator === 'OR') === negated ? 'all' : 'any';
      return { kind, parts: parts.map((part) => this.read(part, negated)) };
    }
    if (items.length === 2 && items[0]!.text === 'NOT') return this.read(items.slice(1), !negated);
    const inner = unbracketed(items);
    if (inner !== items) return this.read(inner, negated);
    return this.#comparison(items, negated) ?? this.#membership(items, negated) ?? NO_CONDITION;
  }

  #comparison(items: readonly Item[], negated: boolean): Condition | undefined {
    const at = items.findIndex((item) => MIRRORED.has(item.text));
    if (at < 0) return undefined;
    const [left, operator, right] = [items.slice(0, at), items[at]!.text, items.slice(at + 1)];
    return (
      this.#compared(left, operator, right, negated) ??
      this.#compared(right, MIRRORED.get(operator)!, left, negated)
    );
  }

  #compared(
    subject: readonly Item[],
    operator: string,
    value: readonly Item[],
    negated: boolean,
  ): Condition | undefined {
    const equal = operator === (negated ? '!=' : '=');
    if (this.#isShardKey(subject)) return equal ? shardsOf([value]) : undefined;
    const time = this.#timeExpression(subject);
    const constant = time && this.#constants.text(value);
    if (time === undefined || constant === undefined) return undefined;
    const test = (comparison: string, not: boolean): TimeTest => ({
      kind: 'time',
      mayWrap: time.mayWrap,
      side: comparison.startsWith('>') === not ? 'until' : 'from',
      sql: (timeMs) =>
        `ifNull(${not ? 'NOT ' : ''}(${time.sql(timeMs)} ${comparison} (${constant})), 0)`,
    });
    if (equal) return { kind: 'all', parts: [test('>=', false), test('<=', false)] };
    return operator === '=' || operator === '!=' ? undefined : test(operator, negated);
  }

  /** `key IN ('a', 'b')`, or the negation of `key NOT IN ('a', 'b')`. */
  #membership(items: readonly Item[], negated: boolean): Condition | undefined {
    const operator = negated ? ['NOT', 'IN'] : ['IN'];
    const at = items.length - operator.length - 1;
    const list = items.at(-1);
    const matches = operator.every((word, offset) => items[at + offset]?.text === word);
    if (!matches || list?.kind !== 'group' || !this.#isShardKey(items.slice(0, at)))
      return undefined;
    return shardsOf(splitAt(list.items, ','));
  }

  #isShardKey(items: readonly Item[]): boolean {
    const { kind, table } = this.#source.relation!;
    const column = this.#column(items);
    return kind === 'rows' && column !== undefined && column === table.value.shardKey;
  }

  /** If the items are the primary time or a rising function of it, the same of another time. */
  #timeExpression(subject: readonly Item[]): Pick<TimeTest, 'sql' | 'mayWrap'> | undefined {
    const items = unbracketed(subject);
    const name = items.length === 2 && RISING_FUNCTION.test(items[0]!.text) ? items[0]!.text : '';
    const column = this.#column(name === '' ? items : items.slice(1));
    const primary = this.#source.relation!.stored.find((stored) => stored.primary);
    if (primary?.type.kind !== 'time' || column !== primary.name) return undefined;
    return primary.type.resolution === 'ms'
      ? { sql: (timeMs) => `${name}(fromUnixTimestamp64Milli(${timeMs}))`, mayWrap: name !== '' }
      : { sql: (timeMs) => `${name}(toDateTime(intDiv(${timeMs}, 1000)))`, mayWrap: false };
  }

  /** The name, if the items are a column of this source and no more. */
  #column(subject: readonly Item[]): string | undefined {
    const items = unbracketed(subject);
    const parts = nameAt(items, 0);
    if (parts.length * 2 - 1 !== items.length) return undefined;
    const use = this.#scope.resolve(parts);
    return use?.source === this.#source ? use.column : undefined;
  }
}

function unbracketed(items: readonly Item[]): readonly Item[] {
  const [only] = items;
  if (items.length !== 1 || only?.kind !== 'group' || only.text !== '(') return items;
  const isList = only.items.some((item) => item.text === ',');
  return only.isSubquery || isList ? items : unbracketed(only.items);
}

function shardsOf(values: readonly (readonly Item[])[]): Condition | undefined {
  const shards: string[] = [];
  for (const [value, ...rest] of values) {
    if (value?.kind !== 'string' || rest.length > 0) return undefined;
    shards.push(shardOf(value.value));
  }
  return { kind: 'shards', shards };
}
