import { PenstockError } from '../errors.ts';
import type { Parsed, Problem } from './types.ts';

/** A refused document. The message has a line for each problem. */
export class DocumentError extends PenstockError {
  override readonly name: string = 'DocumentError';
  /** Warnings are among them, because a misspelt key often explains an error. */
  readonly problems: readonly Problem[];

  constructor(problems: readonly Problem[]) {
    const lines = problems.map(formatProblem);
    const heading = lines.length === 1 ? [] : [`${lines.length} problems:`];
    super('invalid_document', [...heading, ...lines].join('\n  '));
    this.problems = problems;
  }
}

/** One line: `cdn.json at /settings/compression: error: …`. */
export function formatProblem({ severity, file, pointer, message }: Problem): string {
  const place = [file, pointer].filter(Boolean).join(' at ');
  const line = place === '' ? `${severity}: ${message}` : `${place}: ${severity}: ${message}`;
  // Keys and names are the user's text, and must not steer a terminal.
  return line.replace(/\p{Cc}/gu, (char) => JSON.stringify(char).slice(1, -1));
}

export function hasErrors(problems: readonly Problem[]): boolean {
  return problems.some((problem) => problem.severity === 'error');
}

/** Names the file in each problem that names none. */
export function inFile(problems: readonly Problem[], file: string | undefined): Problem[] {
  return problems.map((problem) =>
    file === undefined || problem.file !== undefined ? problem : { ...problem, file },
  );
}

export function valueOrThrow<T>(parsed: Parsed<T>, file?: string): T {
  if (parsed.value === undefined) throw new DocumentError(inFile(parsed.problems, file));
  return parsed.value;
}

const MAX_QUOTED_LENGTH = 80;

/** A value from a document, short enough for a message. */
export function quoted(value: unknown): string {
  const text = JSON.stringify(value) ?? 'nothing';
  return text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}…` : text;
}

/** Such as "1 error" or "1,707 rows". */
export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}
