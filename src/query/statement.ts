import { tokenize, type Token } from '../clickhouse/tokens.ts';
import { PenstockError } from '../errors.ts';

export interface Statement {
  /** Without the clauses below. */
  readonly body: string;
  readonly format: string | undefined;
  readonly settings: readonly (readonly [name: string, value: string])[];
}

/** Takes the FORMAT and SETTINGS clauses off the end of a formatted statement. */
export function splitStatement(formatted: string): Statement {
  // A line break inside a string or a name is printed as an escape, so each of these is a line.
  const lines = formatted.split('\n');
  const settings: [string, string][] = [];
  let format: string | undefined;
  while (lines.length > 1 && /^(?:FORMAT|SETTINGS) /.test(lines.at(-1)!)) {
    const [keyword, ...rest] = tokenize(lines.pop()!);
    if (keyword!.text === 'FORMAT') format = rest[0]!.value;
    else settings.unshift(...assignments(rest));
  }
  return { body: lines.join('\n'), format, settings };
}

function assignments(tokens: readonly Token[]): [string, string][] {
  const found: [string, string][] = [];
  for (let at = 0; at < tokens.length; at += 4) {
    const [name, equals, value, comma] = tokens.slice(at, at + 4);
    if (equals?.text !== '=' || value === undefined || (comma?.text ?? ',') !== ',') {
      const message = `the setting ${name!.value} takes a string, or a number from 0 up`;
      throw new PenstockError('query_failed', message);
    }
    found.push([name!.value, value.value]);
  }
  return found;
}
