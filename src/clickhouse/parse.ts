// Asks the engine's own parser what a piece of SQL is. Nothing here runs the SQL.
import { isUtf8 } from 'node:buffer';
import { randomUUID } from 'node:crypto';
import { PenstockError, hasCode } from '../errors.ts';
import { MIB } from '../units.ts';
import type { Sandbox } from './sandbox.ts';
import { quoteString } from './sql-text.ts';
import { applyEdits, tokenize, type Token } from './tokens.ts';

/** A line of `EXPLAIN AST`. The parts of a compound name are joined with dots. */
export interface SqlNode {
  readonly kind: string;
  readonly name: string;
  readonly alias: string | undefined;
  readonly children: SqlNode[];
}

/** Printing can make SQL far longer: nested BETWEENs double at each level. */
const MAX_FORMATTED_BYTES = MIB;

/**
 * One statement as the engine prints it: no comments, keywords in capitals, each clause at the
 * start of a line, and brackets round nested operators. Fails on a syntax error.
 */
export async function formatSql(sandbox: Sandbox, sql: string): Promise<string> {
  // The engine drops quotes that look needless, which makes a number of a column named `inf`.
  // A mark that cannot stand in a bare word makes it keep them.
  const mark = `~${randomUUID()}~`;
  const marks = tokenize(sql)
    .filter((token) => token.kind === 'name' && /^\w+$/.test(token.value))
    .map(({ start }) => ({ start: start + 1, end: start + 1, text: mark }));
  try {
    return (await format(sandbox, applyEdits(sql, marks))).replaceAll(mark, '');
  } catch (error) {
    if (marks.length === 0 || !hasCode(error, 'query_failed')) throw error;
    // Again as it was written, so that the message has the user's own text and position.
    return format(sandbox, sql);
  }
}

async function format(sandbox: Sandbox, sql: string): Promise<string> {
  try {
    const bytes = await sandbox.query(`SELECT formatQuery(${quoteString(sql)})`, {
      format: 'RawBLOB',
    });
    if (bytes.length > MAX_FORMATTED_BYTES) {
      throw new PenstockError(
        'query_failed',
        'the SQL is too large once it is written out in full',
      );
    }
    if (isUtf8(bytes)) return bytes.toString();
    return bytes
      .toString('latin1')
      .replace(/[\x80-\xff]/g, (char) => `\\x${char.charCodeAt(0).toString(16)}`);
  } catch (error) {
    if (!hasCode(error, 'query_failed')) throw error;
    const message = error.message
      .replace(/:? In scope SELECT formatQuery\([^]*/, '')
      .replace(/\.? Expected one of: (.{200,})$/s, '.');
    throw message === error.message ? error : new PenstockError('query_failed', message);
  }
}

/** The tree of one formatted statement that has no FORMAT, SETTINGS or INTO OUTFILE. */
export async function parseTree(
  sandbox: Sandbox,
  sql: string,
  tokens: readonly Token[],
): Promise<SqlNode> {
  // The tree is printed a node a line, with names as they are: a line break would forge a node.
  const oneLine = tokens
    .filter((token) => token.kind === 'name' && token.value.includes('\n'))
    .map(({ start, end, text }) => ({ start, end, text: text.replace(/\\[^]/g, '_') }));
  const lines = await sandbox.rows<{ explain: string }>(`EXPLAIN AST ${applyEdits(sql, oneLine)}`);
  const path: SqlNode[] = [];
  for (const { explain } of lines) {
    const [, indent, kind, name = '', alias] = NODE_LINE.exec(explain)!;
    const node: SqlNode = { kind: kind!, name, alias, children: [] };
    path[indent!.length - 1]?.children.push(node);
    path[indent!.length] = node;
  }
  return path[0]!;
}

const NODE_LINE = /^( *)(\S*)(?: (.*?))??(?: \(alias (.*?)\))?(?: \(children \d+\))?$/s;

export function* descendants(node: SqlNode): Generator<SqlNode> {
  yield node;
  for (const child of node.children) yield* descendants(child);
}
