// Which columns the SQL can touch. The others need not go to the engine, nor come back.
import { isIdentifier, tokenize, type Token } from '../../clickhouse/tokens.ts';
import type { Lineage } from './lineage.ts';
import { STREAM, Statement } from './statement.ts';

/** With these, a column can matter to the result, or change, without being named. */
const INDIRECT = new Set('APPLY COLUMNS DISTINCT GROUP JOIN LIMIT UNION UNTUPLE'.split(' '));
const MAX_NAME_PARTS = 16;

export interface Usage {
  /** False when every column must make the whole trip. */
  readonly simple: boolean;
  /** True when a column that is not named comes out as it went in. */
  readonly keepsUnnamed: boolean;
  readonly read: ReadonlySet<string>;
  readonly aliases: ReadonlySet<string>;
}

/** `functions` are the bodies of the project functions that are called: they can name columns. */
export function usageOf(statement: Statement, lineage: Lineage, functions: string[]): Usage {
  const { tokens } = statement;
  const bodies = functions.flatMap(tokenize);
  const isAlias = (at: number): boolean => statement.text(at - 1) === 'AS';
  const aliases = tokens.filter((token, at) => isIdentifier(token) && isAlias(at));
  // REPLACE (… AS name) needs the column to be there.
  const unread = statement.count('REPLACE') > 0 ? () => false : isAlias;
  const simple =
    isChain(statement, lineage) &&
    functions.every(isPlainFunction) &&
    ![...tokens, ...bodies].some(
      ({ text }, at, all) =>
        INDIRECT.has(text.toUpperCase()) || (text === 'EXCEPT' && isPattern(all, at + 1)),
    );
  return {
    simple,
    keepsUnnamed: simple && !lineage.asterisks.includes(0),
    read: new Set([...namesIn(tokens, unread), ...namesIn(bodies, () => false)]),
    aliases: new Set(aliases.map((token) => token.value)),
  };
}

/** Each SELECT reads the next and the last the stream, and `*` is only ever a whole item. */
function isChain(statement: Statement, { asterisks }: Lineage): boolean {
  const all = statement.tokens.filter((_token, at) => statement.isAsterisk(at));
  return (
    statement.count('SELECT') === asterisks.length &&
    statement.count(STREAM) === 1 &&
    all.length === asterisks.reduce((sum, count) => sum + count, 0)
  );
}

function isPlainFunction(sql: string): boolean {
  const body = new Statement(sql);
  return !body.tokens.some(({ text }, at) => text === 'AS' || body.isAsterisk(at));
}

function isPattern(tokens: readonly Token[], at: number): boolean {
  return tokens[tokens[at]?.text === '(' ? at + 1 : at]?.kind === 'string';
}

/** In `t.a.b` the column could be `a.b`, `a` or `b`, so every run of parts counts. */
function* namesIn(tokens: readonly Token[], skip: (at: number) => boolean): Generator<string> {
  for (const [first, token] of tokens.entries()) {
    if (!isIdentifier(token) || skip(first)) continue;
    let name = token.value;
    yield name;
    const limit = first + MAX_NAME_PARTS * 2;
    for (let at = first + 2; at < limit && tokens[at - 1]?.text === '.' && tokens[at]; at += 2) {
      yield (name += `.${tokens[at]!.value}`);
    }
  }
}
