// Decides which files a flush writes, and which rows each holds in which order.
import type { Partition } from '../catalog/catalog.ts';
import { shardOf } from '../catalog/shard.ts';
import type { Batch } from '../columns/batch.ts';
import type { NumberColumn } from '../columns/number-column.ts';
import { REJECT_TIME_COLUMN } from '../schema/reject-fields.ts';
import type { TableSettings } from '../schema/types.ts';
import type { Part, Sealed } from './buffer.ts';
import type { FileContent } from './parquet/file.ts';
import type { FileColumn } from './parquet/schema.ts';
import { splitByShard, type Shard } from './shards.ts';
import { sortByColumn, sortByTime } from './sort.ts';
import { floorTo } from './windows.ts';

// Rows scattered over years would make a file each. When a flush has more windows than this, and
// than the table may have open, its windows are widened until there are few.
const MAX_WINDOWS = 512;
const FEW_WINDOWS = 32;

export interface PlannedPartition extends Pick<
  Partition,
  'kind' | 'minTimeMs' | 'maxTimeMs' | 'shard' | 'primaryColumn'
> {
  readonly content: FileContent;
}

/** Rows in time order. */
interface Window extends Shard {
  readonly maxRows: number;
}

/** Each file's rows are sorted only when it is asked for. */
export async function* partitionsOf(sealed: Sealed): AsyncGenerator<PlannedPartition> {
  for (const part of sealed.parts) yield* rowPartitions(part, sealed);
  if (sealed.rejects.rowCount > 0) yield rejectPartition(sealed.rejects);
}

async function* rowPartitions(part: Part, sealed: Sealed): AsyncGenerator<PlannedPartition> {
  const { plan, batch } = part;
  const settings = sealed.table.value;
  const primaryColumn = plan.fields[plan.primary]!.name;
  const times = (batch.columns[plan.primary] as NumberColumn).values;
  const columns = storedColumns(part, settings);
  const keys = settings.sortKeys.flatMap((key) => columns.find(({ name }) => name === key) ?? []);
  const sortedBy = [...new Set([...keys.map(({ name }) => name), primaryColumn])];
  const live = batch.liveRows();
  sortByTime(live, times);
  for (const window of windowsOf(await shardsOf(live, columns, settings), times, sealed)) {
    for (let first = 0; first < window.rows.length; first += window.maxRows) {
      const rows = window.rows.subarray(first, first + window.maxRows);
      const range = timeRange(rows, times);
      for (const { column } of keys.toReversed()) await sortByColumn(rows, column);
      const content = { columns, rows, sortedBy };
      yield { kind: 'rows', shard: window.shard, primaryColumn, ...range, content };
    }
  }
}

function rejectPartition(batch: Batch): PlannedPartition {
  const columns = batch.fields.map(({ name, type }, at) => ({
    name,
    column: batch.columns[at]!,
    index: type.kind !== 'binary' && type.kind !== 'map',
  }));
  const { column } = columns.find(({ name }) => name === REJECT_TIME_COLUMN)!;
  const times = (column as NumberColumn).values;
  const rows = batch.liveRows();
  sortByTime(rows, times);
  return {
    kind: 'rejects',
    shard: null,
    primaryColumn: REJECT_TIME_COLUMN,
    ...timeRange(rows, times),
    content: { columns, rows, sortedBy: [REJECT_TIME_COLUMN] },
  };
}

function storedColumns({ plan, batch }: Part, { sortKeys, shardKey }: TableSettings): FileColumn[] {
  return plan.stored.map((at) => {
    const { name, primary, datatype } = plan.transform.columns[at]!;
    const index = datatype.index || primary || name === shardKey || sortKeys.includes(name);
    return { name, column: batch.columns[at]!, index };
  });
}

async function shardsOf(
  rows: Uint32Array,
  columns: FileColumn[],
  { shardKey }: TableSettings,
): Promise<Shard[]> {
  if (shardKey === undefined) return [{ shard: null, rows }];
  const column = columns.find(({ name }) => name === shardKey)?.column;
  return column?.layout === 'bytes' ? splitByShard(rows, column) : [{ shard: shardOf(null), rows }];
}

function windowsOf(shards: readonly Shard[], times: Float64Array, sealed: Sealed): Window[] {
  const { hot, cold } = sealed.table.value;
  let limit = Math.max(MAX_WINDOWS, hot.maxOpenWindows + cold.maxOpenWindows);
  for (let stretch = 1; ; stretch *= 2) {
    const windows: Window[] = [];
    for (const shard of shards) {
      for (const window of cut(shard, times, sealed, stretch)) {
        if (windows.push(window) > limit) break;
      }
    }
    if (windows.length <= limit) return windows;
    // No width can join a shard's hot rows, its cold ones, and those from before 1970.
    limit = Math.max(FEW_WINDOWS, shards.length * 3);
  }
}

function* cut(
  { shard, rows }: Shard,
  times: Float64Array,
  { table, hotFromMs }: Sealed,
  stretch: number,
): Generator<Window> {
  for (let first = 0; first < rows.length;) {
    const timeMs = times[rows[first]!]!;
    const hot = timeMs >= hotFromMs;
    const { widthMs, maxRows } = hot ? table.value.hot : table.value.cold;
    const nextMs = floorTo(timeMs, widthMs * stretch) + widthMs * stretch;
    const end = firstFrom(rows, times, hot ? nextMs : Math.min(nextMs, hotFromMs));
    yield { shard, rows: rows.subarray(first, end), maxRows };
    first = end;
  }
}

/** Binary search for the first row at or after a time. */
function firstFrom(rows: Uint32Array, times: Float64Array, timeMs: number): number {
  let [low, high] = [0, rows.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (times[rows[middle]!]! < timeMs) low = middle + 1;
    else high = middle;
  }
  return low;
}

function timeRange(
  rows: Uint32Array,
  times: Float64Array,
): Pick<Partition, 'minTimeMs' | 'maxTimeMs'> {
  return { minTimeMs: times[rows[0]!]!, maxTimeMs: times[rows.at(-1)!]! };
}
