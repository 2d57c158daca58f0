// The outline of a formatted statement: its SELECTs, their clauses and what they read. The engine's
// parse tree has no positions and does not name clauses, so this goes by the engine's printing, in
// which a clause starts a line at the indentation of its SELECT.
import { isIdentifier, tokenize, type Token } from '../clickhouse/tokens.ts';

/** What stands between a pair of brackets. */
export interface Group {
  readonly kind: 'group';
  /** The opening bracket. */
  readonly text: string;
  readonly items: Item[];
  readonly start: number;
  end: number;
  isSubquery: boolean;
}

export type Item = Token | Group;

export interface Select {
  /** By keyword, without it. Joins are part of FROM. */
  readonly clauses: Map<string, Item[]>;
  readonly parent: Select | undefined;
}

export interface Outline {
  readonly sql: string;
  readonly tokens: readonly Token[];
  readonly selects: readonly Select[];
  /** Every alias, with each of its occurrences. */
  readonly aliases: ReadonlyMap<string, readonly string[]>;
  /** Those that a WITH gives. They reach into subqueries and across a UNION. */
  readonly sharedAliases: ReadonlySet<string>;
}

const CLAUSE =
  /^(?:WITH|SELECT|FROM|PREWHERE|WHERE|GROUP|HAVING|WINDOW|QUALIFY|ORDER|INTERPOLATE|LIMIT|OFFSET|UNION|INTERSECT|EXCEPT)$/;

export function outlineOf(sql: string): Outline {
  const tokens = tokenize(sql);
  const selects: Select[] = [];
  findSelects(sql, nest(tokens), undefined, selects);
  const all = selects.flatMap(({ clauses }) => [...clauses.values()].flatMap(aliasesIn));
  const sharedAliases = new Set(selects.flatMap((select) => aliasesIn(clauseOf(select, 'WITH'))));
  return { sql, tokens, selects, aliases: Map.groupBy(all, (alias) => alias), sharedAliases };
}

function nest(tokens: readonly Token[]): Group {
  const open = [newGroup('', 0)];
  for (const token of tokens) {
    if (token.text === '(' || token.text === '[') {
      const group = newGroup(token.text, token.start);
      open.at(-1)!.items.push(group);
      open.push(group);
    } else if ((token.text === ')' || token.text === ']') && open.length > 1) {
      open.pop()!.end = token.end;
    } else open.at(-1)!.items.push(token);
  }
  return open[0]!;
}

function newGroup(text: string, start: number): Group {
  return { kind: 'group', text, items: [], start, end: start, isSubquery: false };
}

function findSelects(sql: string, group: Group, parent: Select | undefined, found: Select[]): void {
  const base = group.items[0] && indentOf(sql, group.items[0]);
  let select: Select | undefined;
  let clause: Item[] | undefined;
  for (const item of group.items) {
    if (base !== undefined && CLAUSE.test(item.text) && indentOf(sql, item) === base) {
      const continues = select !== undefined && !select.clauses.has('SELECT');
      if ((item.text === 'WITH' || item.text === 'SELECT') && !continues) {
        select = { clauses: new Map(), parent };
        found.push(select);
        group.isSubquery = true;
      }
      clause = select?.clauses.get(item.text) ?? [];
      select?.clauses.set(item.text, clause);
      continue;
    }
    clause?.push(item);
    if (item.kind === 'group') findSelects(sql, item, select ?? parent, found);
  }
}

/** Undefined unless the item is the first on its line. */
export function indentOf(sql: string, item: Item): number | undefined {
  let at = item.start;
  while (sql[at - 1] === ' ') at--;
  return at === 0 || sql[at - 1] === '\n' ? item.start - at : undefined;
}

export function splitAt(items: readonly Item[], separator: string): Item[][] {
  const parts: Item[][] = [[]];
  for (const item of items) {
    if (item.text === separator) parts.push([]);
    else parts.at(-1)!.push(item);
  }
  return parts;
}

/** The list itself, and the list inside each of its brackets, short of subqueries. */
export function* levels(items: readonly Item[]): Generator<readonly Item[]> {
  yield items;
  for (const item of items) {
    if (item.kind === 'group' && !item.isSubquery) yield* levels(item.items);
  }
}

export function isName(item: Item | undefined): item is Token {
  return item?.kind !== 'group' && isIdentifier(item);
}

/** The parts of the name `a.b.c` that starts at an item. None if no name starts there. */
export function nameAt(items: readonly Item[], at: number): Token[] {
  if (items[at - 1]?.text === '.') return [];
  const parts: Token[] = [];
  for (let item = items[at]; isName(item); item = items[(at += 2)]) {
    parts.push(item);
    if (items[at + 1]?.text !== '.') break;
  }
  return parts;
}

/** Every name that follows AS, repeats included. */
export function aliasesIn(items: readonly Item[]): string[] {
  return [...levels(items)].flatMap((level) =>
    level.flatMap((item, at) => (level[at - 1]?.text === 'AS' && isName(item) ? item.value : [])),
  );
}

/** The items of a clause; none if the SELECT does not have it. */
export function clauseOf(select: Select, keyword: 'WITH' | 'FROM' | 'WHERE'): Item[] {
  return select.clauses.get(keyword) ?? [];
}

/** What follows the `*` of a product. A wildcard is followed by a keyword, a comma or a bracket's end. */
function isFactor(token: Token | undefined): boolean {
  return token !== undefined && /^[\d(`]|[a-z]/.test(token.text);
}

/** Whether the statement may read a column of this name, by the name or by a wildcard. */
export function columnsWanted({ tokens }: Outline): (name: string) => boolean {
  const everything = tokens.some(({ text }, at) => {
    if (text === '*')
      return tokens[at - 2]?.text.toLowerCase() !== 'count' && !isFactor(tokens[at + 1]);
    return text === 'COLUMNS' || text === 'NATURAL';
  });
  const named = new Set(tokens.filter(isIdentifier).map((token) => token.value));
  return (name) =>
    everything || named.has(name) || name.split('.').every((part) => named.has(part));
}
