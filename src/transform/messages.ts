import { Bytes } from '../columns/bytes.ts';
import type { Messages } from './input.ts';

export function messagesOf(buffers: readonly Buffer[]): Messages {
  let length = 0;
  const ends = buffers.map((buffer) => (length += buffer.length));
  return {
    bytes: new Bytes(buffers.length === 1 ? buffers[0]! : Buffer.concat(buffers)),
    count: buffers.length,
    starts: [0, ...ends.slice(0, -1)],
    ends,
  };
}

/** Not a copy. */
export function messageAt({ bytes, starts, ends }: Messages, index: number): Buffer {
  return bytes.buffer.subarray(starts[index], ends[index]);
}
