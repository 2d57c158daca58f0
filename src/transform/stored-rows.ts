import type { Batch } from '../columns/batch.ts';
import type { StoredValue } from '../columns/column-buffer.ts';
import { formatJson } from './json/format.ts';
import type { Plan } from './plan.ts';

/** The stored columns of one row, in the transform's order. */
export type StoredRow = Map<string, StoredValue>;

/** The rows of a batch as a table would hold them. For dry runs: it builds every value. */
export function storedRows(plan: Plan, batch: Batch): StoredRow[] {
  return Array.from(
    batch.liveRows(),
    (row) => new Map(plan.stored.map((at) => [plan.fields[at]!.name, batch.columns[at]!.get(row)])),
  );
}

/** One line of JSON. A `json` column is shown as the object that it is, not as its text. */
export function formatRow(plan: Plan, row: StoredRow): string {
  const members = plan.stored.map((at) => {
    const { name, type } = plan.fields[at]!;
    const value = row.get(name) ?? null;
    const text = type.kind === 'json' && typeof value === 'string' ? value : formatJson(value);
    return `${JSON.stringify(name)}:${text}`;
  });
  return `{${members.join(',')}}`;
}
