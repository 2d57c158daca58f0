// Which table's column a name in a WHERE clause stands for.
import type { Token } from '../clickhouse/tokens.ts';
import { PenstockError } from '../errors.ts';
import {
  aliasesIn,
  clauseOf,
  indentOf,
  isName,
  levels,
  nameAt,
  splitAt,
  type Item,
  type Outline,
  type Select,
} from './outline.ts';
import type { Relation } from './relations.ts';

/** One entry of a FROM clause. */
export interface Source {
  /** Undefined for a subquery, a table function, and a table whose columns are renamed. */
  readonly relation: Relation | undefined;
  readonly alias: string | undefined;
  /** Its own names, with and without the project. */
  readonly names: readonly string[];
  /** The words before JOIN. Empty for the first source. */
  readonly join: string;
}

interface ColumnUse {
  readonly source: Source;
  readonly column: string;
  /** The tokens of the column's name, without the qualifier. */
  readonly tokens: readonly Token[];
}

type FindRelation = (parts: readonly string[]) => Relation | undefined;

/** Filters are read once for each source, on the thread that also serves ingest. */
const MAX_SOURCES = 32;

export class Scope {
  readonly select: Select;
  readonly sources: Source[] = [];
  /** Where the name of each source that has a relation starts. */
  readonly tablePositions = new Set<number>();
  /** Aliases and USING give these names another meaning, unless they are qualified. */
  readonly #shadowed: Set<string>;
  readonly #shared: ReadonlySet<string>;
  /** ARRAY JOIN gives these another meaning, qualified or not. */
  readonly #unfolded = new Set<string>();

  constructor(outline: Outline, select: Select, findRelation: FindRelation) {
    this.select = select;
    this.#shared = outline.sharedAliases;
    this.#shadowed = new Set(newMeaningsIn(select));
    for (const { join, items } of fromEntries(outline.sql, clauseOf(select, 'FROM'))) {
      if (join.endsWith('ARRAY')) {
        for (const name of namesIn(items)) this.#unfolded.add(name);
      } else this.#addSource(join, items, findRelation);
    }
  }

  /** Undefined wherever there is doubt. */
  resolve(parts: readonly Token[]): ColumnUse | undefined {
    const uses = [1, 2].flatMap((length) => this.#qualifiedUse(parts, length) ?? []);
    const name = dotted(parts);
    // A name that several sources have is taken from the first, and a subquery may have any.
    const first = this.sources.find(({ relation }) => relation?.columns.has(name) ?? true);
    if (first?.relation !== undefined && !this.#isShadowed(parts[0]!.value)) {
      uses.push({ source: first, column: name, tokens: parts });
    }
    if (uses.length !== 1 || this.#isShadowed(name)) return undefined;
    return uses[0]!.tokens.some(({ value }) => this.#unfolded.has(value)) ? undefined : uses[0];
  }

  #isShadowed(name: string): boolean {
    return this.#shadowed.has(name) || this.#shared.has(name);
  }

  /** Takes the first `length` parts for the name of a source. */
  #qualifiedUse(parts: readonly Token[], length: number): ColumnUse | undefined {
    const qualifier = dotted(parts.slice(0, length));
    const [source, rival] = this.sources.filter(({ alias, names }) =>
      this.#isShadowed(qualifier) ? alias === qualifier : names.includes(qualifier),
    );
    const tokens = parts.slice(length);
    const column = dotted(tokens);
    const found = rival === undefined && source?.relation?.columns.has(column);
    return found ? { source: source!, column, tokens } : undefined;
  }

  #addSource(join: string, items: readonly Item[], findRelation: FindRelation): void {
    if (this.sources.length === MAX_SOURCES) {
      throw new PenstockError('query_failed', `a SELECT may join at most ${MAX_SOURCES} tables`);
    }
    const parts = nameAt(items, 0);
    const [next, alias, afterAlias] = items.slice(Math.max(1, parts.length * 2 - 1));
    const isTable = parts.length > 0 && next?.kind !== 'group';
    const found = isTable ? findRelation(parts.map(({ value }) => value)) : undefined;
    const aliased = next?.text === 'AS' && isName(alias);
    const relation = aliased && afterAlias?.kind === 'group' ? undefined : found;
    const names = [dotted(parts), dotted(parts.slice(-1))];
    this.sources.push({ relation, alias: aliased ? alias.value : undefined, names, join });
    if (relation !== undefined) this.tablePositions.add(parts[0]!.start);

    const using = items.findIndex((item) => item.text === 'USING');
    if (using >= 0) for (const name of namesIn(items.slice(using + 1))) this.#shadowed.add(name);
  }
}

/** Its aliases, but for `name AS name`, which tools that write SQL give every column. */
function newMeaningsIn({ clauses }: Select): string[] {
  return [...clauses].flatMap(([keyword, items]) => {
    if (keyword !== 'SELECT') return aliasesIn(items);
    const entries = splitAt(items[0]?.text === 'DISTINCT' ? items.slice(1) : items, ',');
    return entries.filter((entry) => !isOwnAlias(entry)).flatMap(aliasesIn);
  });
}

function isOwnAlias([column, keyword, alias, more]: readonly Item[]): boolean {
  const named = keyword?.text === 'AS' && isName(column) && isName(alias);
  return named && more === undefined && column.text === alias.text;
}

function dotted(parts: readonly Token[]): string {
  return parts.map(({ value }) => value).join('.');
}

function namesIn(items: readonly Item[]): string[] {
  return [...levels(items)].flatMap((level) => level.filter(isName).map(({ value }) => value));
}

interface FromEntry {
  readonly join: string;
  readonly items: Item[];
}

/** Each join starts a line with the words of its kind. A comma is a cross join. */
function fromEntries(sql: string, from: readonly Item[]): FromEntry[] {
  if (from.length === 0) return [];
  const entries: FromEntry[] = [{ join: '', items: [] }];
  for (const item of from) {
    const { join, items } = entries.at(-1)!;
    if (item.text === 'JOIN') {
      const line = items.findLastIndex((word) => indentOf(sql, word) !== undefined);
      const words = items.splice(Math.max(line, 0)).map((word) => word.text);
      entries.push({ join: words.filter((word) => word !== 'GLOBAL').join(' '), items: [] });
    } else if (item.text === ',' && !join.endsWith('ARRAY')) {
      entries.push({ join: 'CROSS', items: [] });
    } else items.push(item);
  }
  return entries;
}
