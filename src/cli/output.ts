import { once } from 'node:events';

/** Writes a result, and waits when the reader is slower than we are. */
export async function print(data: string | Uint8Array): Promise<void> {
  if (!process.stdout.write(data)) await once(process.stdout, 'drain');
}

/** A line for the person at the terminal, kept apart from results. */
export function tell(line: string): void {
  process.stderr.write(`${line}\n`);
}

/** Takes a terminal's cursor back over a line of progress. */
export const CLEAR_LINE = '\r\x1b[K';

const MAX_CELL_WIDTH = 60;

/** Lines up columns for a terminal. Control characters in cells are shown, not obeyed. */
export function formatTable(header: readonly string[], rows: readonly string[][]): string {
  const lines = [header, ...rows].map((cells) => cells.map(displayed));
  const widths = header.map((_, column) =>
    lines.reduce((width, cells) => Math.max(width, cells[column]!.length), 0),
  );
  const rule = widths.map((width) => '─'.repeat(width));
  return lines
    .toSpliced(1, 0, rule)
    .map((cells) => cells.map((cell, column) => cell.padEnd(widths[column]!)).join('  '))
    .map((line) => `${line.trimEnd()}\n`)
    .join('');
}

export function printable(text: string): string {
  return text.replace(
    /\p{Cc}/gu,
    (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );
}

function displayed(cell: string): string {
  const text = printable(cell);
  return text.length > MAX_CELL_WIDTH ? `${text.slice(0, MAX_CELL_WIDTH - 1)}…` : text;
}
