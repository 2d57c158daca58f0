// All that is learnt from the text of a SELECT before it runs.
import type { Snapshot } from '../catalog/definitions.ts';
import { withNames } from '../clickhouse/guard.ts';
import { quoteName } from '../clickhouse/sql-text.ts';
import { applyEdits } from '../clickhouse/tokens.ts';
import { hasCode } from '../errors.ts';
import { NO_CONDITION, conditionOn, type Condition } from './conditions.ts';
import { Constants, pinClock } from './constants.ts';
import { filterOnStoredValues, storedName } from './denullify.ts';
import { columnsWanted, nameAt, outlineOf, type Outline } from './outline.ts';
import { findRelation, sqlName, type Relation } from './relations.ts';
import { Scope } from './scope.ts';

export interface Analysis {
  /** The SELECT to run, with its clock pinned and its filters pointed at stored values. */
  readonly sql: string;
  /** Each relation that is read, and what holds for all the rows that are needed from it. */
  readonly conditions: ReadonlyMap<Relation, Condition>;
  readonly wants: (column: string) => boolean;
  readonly wantsStored: (column: string) => boolean;
}

/** `formatted` comes from `formatSql`. Fails with `not_found` for an unknown table or view. */
export function analyse(formatted: string, snapshot: Snapshot, nowMs: number): Analysis {
  const outline = outlineOf(applyEdits(formatted, pinClock(outlineOf(formatted), nowMs)));
  const relations = new Relations(snapshot, withNames(outline.tokens));
  const scopes = outline.selects.map(
    (select) => new Scope(outline, select, (parts) => relations.inFrom(parts)),
  );
  const uses = [...filteredUses(outline, scopes), ...otherUses(outline, scopes, relations)];
  const conditions = new Map<Relation, Condition>();
  for (const [relation, own] of Map.groupBy(uses, (use) => use.relation)) {
    conditions.set(relation, { kind: 'any', parts: own.map(({ condition }) => condition) });
  }
  const sql = applyEdits(outline.sql, scopes.flatMap(filterOnStoredValues));
  const wantsStored = (column: string): boolean => sql.includes(quoteName(storedName(column)));
  return { sql, conditions, wants: columnsWanted(outline), wantsStored };
}

interface Use {
  readonly relation: Relation;
  readonly condition: Condition;
}

function filteredUses(outline: Outline, scopes: readonly Scope[]): Use[] {
  return scopes.flatMap((scope) => {
    const constants = new Constants(outline, scope);
    return scope.sources.flatMap((source) => {
      const { relation } = source;
      return relation ? { relation, condition: conditionOn(source, scope, constants) } : [];
    });
  });
}

/** A table that is named anywhere else, as in `x IN project.table`, is needed whole. */
function otherUses({ tokens }: Outline, scopes: readonly Scope[], relations: Relations): Use[] {
  const seen = new Set(scopes.flatMap((scope) => [...scope.tablePositions]));
  return tokens.flatMap((token, at) => {
    const parts = nameAt(tokens, at).map(({ value }) => value);
    const relation = seen.has(token.start) ? undefined : relations.ifAny(parts);
    return relation ? { relation, condition: NO_CONDITION } : [];
  });
}

/** Gives one object for each name. */
class Relations {
  readonly #snapshot: Snapshot;
  readonly #subqueries: ReadonlySet<string>;
  readonly #found = new Map<string, Relation>();

  constructor(snapshot: Snapshot, subqueries: readonly string[]) {
    this.#snapshot = snapshot;
    this.#subqueries = new Set(subqueries);
  }

  /** Undefined for a subquery that WITH has named. */
  inFrom(parts: readonly string[]): Relation | undefined {
    if (parts.length === 1 && this.#subqueries.has(parts[0]!)) return undefined;
    const name = sqlName(parts);
    if (!this.#found.has(name)) this.#found.set(name, findRelation(this.#snapshot, parts));
    return this.#found.get(name);
  }

  ifAny(parts: readonly string[]): Relation | undefined {
    const project = parts[0]?.split('.')[0];
    if (parts.length > 2 || !this.#snapshot.projects.some(({ name }) => name === project)) {
      return undefined;
    }
    try {
      return this.inFrom(parts);
    } catch (error) {
      if (hasCode(error, 'not_found')) return undefined;
      throw error;
    }
  }
}
