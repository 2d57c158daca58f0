import { createInterface } from 'node:readline';
import { PenstockError } from '../errors.ts';

/** The first line of standard input. A terminal is asked for it, and does not show it. */
export async function readPassword(): Promise<string> {
  const terminal = process.stdin.isTTY;
  if (terminal) process.stderr.write('Password: ');
  // With no output to echo to, readline keeps what is typed to itself.
  const lines = createInterface({ input: process.stdin, terminal });
  const first = await lines[Symbol.asyncIterator]().next();
  lines.close();
  if (terminal) process.stderr.write('\n');
  if (first.done || first.value === '') throw new PenstockError('usage', 'no password was given');
  return first.value;
}
