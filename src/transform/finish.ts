// What happens to the rows of a piece once all of it has been read.
import type { NumberColumn } from '../columns/number-column.ts';
import { truncateTimes } from './cells/time.ts';
import type { StageRows } from './contracts.ts';
import type { InputContext, Outcome } from './input.ts';
import type { Plan } from './plan.ts';
import type { Piece } from './rows/piece.ts';
import { formatTime } from './value.ts';

export async function finishPiece(
  plan: Plan,
  piece: Piece,
  rows: StageRows,
  context: InputContext,
): Promise<Outcome> {
  const hasRows = (): boolean => piece.batch.liveRows(piece.first).length > 0;
  if (plan.scripts !== undefined && hasRows()) {
    const started = performance.now();
    await plan.scripts.run(rows);
    piece.scriptSeconds = (performance.now() - started) / 1000;
  }
  cutTimes(piece);
  if (plan.sql !== undefined && hasRows()) {
    await plan.sql.run(rows);
    cutTimes(piece);
  }
  return {
    rows: checkPrimaryTimes(plan, piece, context),
    rejects: piece.rejects.sort((a, b) => a.message - b.message || a.line - b.line),
    emptyMessages: piece.emptyMessages,
    filteredRows: piece.filteredRows,
    scriptSeconds: piece.scriptSeconds,
  };
}

function cutTimes({ batch, first }: Piece): void {
  for (const column of batch.columns) {
    if (column.layout === 'number') truncateTimes(column, first, batch.rowCount);
  }
}

/** Comes last, because any stage may yield the time. Returns the number of rows that remain. */
function checkPrimaryTimes(plan: Plan, piece: Piece, context: InputContext): number {
  const { batch } = piece;
  const { present, values } = batch.columns[plan.primary] as NumberColumn;
  const earliest = Math.max(0, context.earliestMs);
  let kept = 0;
  for (let row = piece.first; row < batch.rowCount; row++) {
    if (batch.dropped[row] === 1) continue;
    const time = present[row] === 1 ? values[row]! : Number.NaN;
    if (time >= earliest && time <= context.latestMs) {
      kept++;
    } else {
      const name = JSON.stringify(plan.fields[plan.primary]!.name);
      piece.rejectRow(row, 'primary_time', `column ${name}: ${whyRefused(time, context)}`);
    }
  }
  return kept;
}

function whyRefused(time: number, { earliestMs, latestMs }: InputContext): string {
  if (Number.isNaN(time)) return 'the primary time is missing or null';
  const subject = `the primary time ${formatTime(time)}`;
  if (time > latestMs) return `${subject} is after ${formatTime(latestMs)} (max_future_days)`;
  if (time < 0) return `${subject} is before 1970`;
  return `${subject} is before ${formatTime(earliestMs)} (cold_data_max_age_days)`;
}
