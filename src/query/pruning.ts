// Chooses in the catalog the files that a query has to open.
import type { Catalog, Partition, PartitionKind } from '../catalog/catalog.ts';
import { isSqlFault, type Sandbox } from '../clickhouse/sandbox.ts';
import type { Condition, TimeTest } from './conditions.ts';
import { EVERYWHERE, cover, intersection, mayHoldRowsOf, union, type Region } from './regions.ts';
import type { Relation } from './relations.ts';

/** The end of ClickHouse's DateTime, in 2106. No primary time is before 1970; a few may be later. */
const LAST_MS = 2 ** 32 * 1000 - 1;

const LATER: Region = { fromMs: LAST_MS + 1, toMs: Infinity };

/** Tests past this many choose no files, since each takes the engine a few milliseconds. */
const MAX_TIME_TESTS = 64;

/** Where the rows that each relation's conditions allow can lie. */
export async function findRegions(
  sandbox: Sandbox,
  conditions: ReadonlyMap<Relation, Condition>,
): Promise<Map<Relation, Region[]>> {
  const tests = [...conditions.values()].flatMap(timeTestsOf).slice(0, MAX_TIME_TESTS);
  const bounds = await solve(sandbox, tests);
  const regionsOf = (condition: Condition): Region[] => {
    if (condition.kind === 'time') return bounds.get(condition) ?? [EVERYWHERE];
    if (condition.kind === 'shards') return [{ ...EVERYWHERE, shards: condition.shards }];
    return (condition.kind === 'all' ? intersection : union)(condition.parts.map(regionsOf));
  };
  return new Map([...conditions].map(([relation, condition]) => [relation, regionsOf(condition)]));
}

function timeTestsOf(condition: Condition): TimeTest[] {
  if (condition.kind === 'time') return [condition];
  return condition.kind === 'shards' ? [] : condition.parts.flatMap(timeTestsOf);
}

/**
 * Has the engine find, by bisection, the millisecond at which each test changes its answer. Strings,
 * dates and numbers are thus compared with a time by the same rules as in the query itself.
 */
async function solve(
  sandbox: Sandbox,
  tests: readonly TimeTest[],
): Promise<Map<TimeTest, Region[]>> {
  if (tests.length === 0) return new Map();
  try {
    const [row] = await sandbox.rows<{ edges: string[] }>(
      `SELECT [${tests.map(lastBeforeChange).join(', ')}] AS edges`,
    );
    return new Map(tests.map((test, at) => [test, regionsAround(test, Number(row!.edges[at]))]));
  } catch (error) {
    if (!isSqlFault(error)) throw error;
    // The query will meet the same fault, and report it in the user's own words.
    return new Map();
  }
}

/** -1 if the answer has changed already at time 0. */
function lastBeforeChange(test: TimeTest): string {
  const next = `least(low + step, ${LAST_MS})`;
  const unchanged = `${test.sql(next)} = ${test.side === 'until' ? 1 : 0}`;
  const steps = 'arrayMap(bit -> bitShiftLeft(toInt64(1), bit), range(42, -1, -1))';
  return `arrayFold((low, step) -> if(${unchanged}, ${next}, low), ${steps}, toInt64(-1))`;
}

function regionsAround({ side, mayWrap }: TimeTest, edgeMs: number): Region[] {
  const region =
    side === 'from'
      ? { fromMs: edgeMs < 0 ? -Infinity : edgeMs + 1, toMs: Infinity }
      : { fromMs: -Infinity, toMs: edgeMs === LAST_MS ? Infinity : edgeMs };
  return mayWrap ? [region, LATER] : [region];
}

/** Asks the catalog once for each table, so that all uses of a table see it at the same moment. */
export async function choosePartitions(
  catalog: Catalog,
  regions: ReadonlyMap<Relation, readonly Region[]>,
): Promise<Map<Relation, Partition[]>> {
  const chosen = new Map<Relation, Partition[]>();
  const lists = Map.groupBy(regions.keys(), (one) => `${one.table.uuid} ${partitionKind(one)}`);
  for (const relations of lists.values()) {
    const wanted = relations.flatMap((relation) => regions.get(relation)!);
    const list = { tableUuid: relations[0]!.table.uuid, kind: partitionKind(relations[0]!) };
    const found =
      wanted.length === 0 ? [] : await catalog.partitions({ ...list, ...cover(wanted) });
    for (const relation of relations) {
      chosen.set(
        relation,
        found.filter((one) => mayHoldRowsOf(one, regions.get(relation)!)),
      );
    }
  }
  return chosen;
}

function partitionKind({ kind }: Relation): PartitionKind {
  return kind === 'rejects' ? 'rejects' : 'rows';
}
