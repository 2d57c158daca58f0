// The expressions whose value is known before a query runs, so that files can be chosen by them.
import type { Edit } from '../clickhouse/tokens.ts';
import {
  clauseOf,
  isName,
  levels,
  splitAt,
  type Item,
  type Outline,
  type Select,
} from './outline.ts';
import type { Scope } from './scope.ts';

/** Each gives the same result for the same arguments, whenever and wherever it runs. */
const PURE_FUNCTION =
  /^(?:to(?:date|time|unix|start|monday|interval|u?int|float|string|year|yyyy)\w*|(?:add|subtract)\w+s|parsedatetime\w*|from_?unix\w+|makedate\w*|date_?(?:trunc|add|sub)|cast|plus|minus|multiply|divide|intdiv|negate|greatest|least|concat)$/i;

const OPERATORS = new Set(['+', '-', '*', '/', ',']);

/** Aliases may be made of each other, so that their text doubles at each step. */
const MAX_LOOK_UPS = 100;
const MAX_LENGTH = 4096;

/**
 * Fixes the clock in filters and in WITH at one moment. Otherwise `time <= now()` would choose
 * files by one value and rows by a later one.
 */
export function pinClock({ selects }: Outline, nowMs: number): Edit[] {
  const seconds = Math.floor(nowMs / 1000);
  const precise = `fromUnixTimestamp64Milli(toInt64(${nowMs}))`;
  // The start of a call that takes the same further arguments, and what they are when left out.
  const calls = new Map([
    ['now', [`toDateTime(${seconds}`, '']],
    ['now64', [`toDateTime64(${precise}`, ', 3']],
    ['today', [`toDate(toDateTime(${seconds})`, '']],
    ['yesterday', [`toDate(toDateTime(${seconds - 86_400})`, '']],
  ]);
  const clauses = selects.flatMap((one) => [clauseOf(one, 'WITH'), clauseOf(one, 'WHERE')]);
  return clauses
    .flatMap((clause) => [...levels(clause)])
    .flatMap((level) =>
      level.flatMap((item, at) => {
        const call = calls.get(item.text.toLowerCase());
        const args = level[at + 1];
        if (call === undefined || args?.kind !== 'group' || args.text !== '(') return [];
        if (level[at + 2]?.text === 'AS' && level[at + 3]?.kind === 'group') return [];
        const text = call[0] + (args.items.length > 0 ? ', ' : call[1]!);
        return { start: item.start, end: args.start + 1, text };
      }),
    );
}

export class Constants {
  readonly #scope: Scope;
  readonly #aliases: Outline['aliases'];
  #lookUps = 0;

  constructor(outline: Outline, scope: Scope) {
    this.#scope = scope;
    this.#aliases = outline.aliases;
  }

  /** The expression with its aliases written out, or undefined if it may not be constant. */
  text(items: readonly Item[]): string | undefined {
    let text = '';
    for (const [at, item] of items.entries()) {
      const piece = this.#piece(item, items[at + 1]);
      if (piece === undefined || text.length + piece.length > MAX_LENGTH) return undefined;
      text += ` ${piece}`;
    }
    return text;
  }

  #piece(item: Item, next: Item | undefined): string | undefined {
    if (item.kind === 'group') return item.text === '(' ? this.#bracketed(item.items) : undefined;
    if (item.kind === 'number' || item.kind === 'string') return item.text;
    if (item.kind === 'symbol') return OPERATORS.has(item.text) ? item.text : undefined;
    if (next?.kind === 'group') return PURE_FUNCTION.test(item.text) ? item.text : undefined;
    const definition = this.#definition(item.value);
    return definition && this.#bracketed(definition);
  }

  #bracketed(items: readonly Item[]): string | undefined {
    const text = this.text(items);
    return text === undefined ? undefined : `(${text})`;
  }

  /** What `WITH expression AS name` gave the name, if it can mean nothing else here. */
  #definition(name: string): Item[] | undefined {
    if (this.#aliases.get(name)?.length !== 1 || ++this.#lookUps > MAX_LOOK_UPS) return undefined;
    const { select, sources } = this.#scope;
    // A column hides an alias of an outer SELECT.
    const mayBeColumn = sources.some(({ relation }) => relation?.columns.has(name) ?? true);
    for (let at: Select | undefined = select; at; at = mayBeColumn ? undefined : at.parent) {
      for (const entry of splitAt(clauseOf(at, 'WITH'), ',')) {
        const [keyword, alias] = entry.slice(-2);
        if (keyword?.text === 'AS' && isName(alias) && alias.value === name)
          return entry.slice(0, -2);
      }
    }
    return undefined;
  }
}
