import type { Bytes } from '../../columns/bytes.ts';
import { messageOf } from '../../errors.ts';
import { BadInput } from '../fault.ts';

/** A zero byte, then the schema's id. */
export const FRAME_BYTES = 5;

/** Adds the row of one message, whose span includes the frame. Fails with `BadInput`. */
export type Decode = (source: Bytes, start: number, end: number) => void;

export function misfit(label: string, error: unknown, place = ''): BadInput {
  const message = `the message does not fit ${label}${place}: ${messageOf(error)}`;
  return new BadInput(error instanceof BadInput ? error.rejectCode : 'schema', message, error);
}
