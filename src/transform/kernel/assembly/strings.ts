import { STRING_STAGE, TIME_STAGE } from '../memory-map';
import { cellOf, Stage } from './stage';
import { stageTime } from './times';

/** Text that is valid UTF-8, has no escapes, and stays where it is. False if it was not staged. */
export function stageText(stage: Stage, start: usize, end: usize): bool {
  if (stage.kind !== STRING_STAGE) return stage.kind === TIME_STAGE && stageTime(stage, start, end);
  const cell = cellOf(stage);
  store<usize>(cell, start);
  store<usize>(cell, end - start, 4);
  return true;
}
