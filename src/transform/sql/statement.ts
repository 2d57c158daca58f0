import { tokenize, type Token } from '../../clickhouse/tokens.ts';

/** What `{STREAM}` is called while the SQL is checked and rewritten. */
export const STREAM = 'penstock_stream';
/** The hidden column that says which row of the input a row of the result came from. */
export const ROW = 'penstock_row';

const OPENERS = new Set(['(', '[']);
const CLOSERS = new Set([')', ']']);

/** SQL as the engine prints it: brackets balance, and each clause starts a line. */
export class Statement {
  readonly sql: string;
  readonly tokens: readonly Token[];
  readonly #partners = new Map<number, number>();

  constructor(sql: string) {
    this.sql = sql;
    this.tokens = tokenize(sql);
    const open: number[] = [];
    for (const [at, { text }] of this.tokens.entries()) {
      if (OPENERS.has(text)) open.push(at);
      else if (CLOSERS.has(text)) this.#partners.set(open.at(-1)!, at).set(at, open.pop()!);
    }
  }

  /** Empty outside the statement. */
  text(at: number): string {
    return this.tokens[at]?.text ?? '';
  }

  count(text: string): number {
    return this.tokens.filter((token) => token.text === text).length;
  }

  /** The other bracket of a pair. Any other token is its own partner. */
  partner(at: number): number {
    return this.#partners.get(at) ?? at;
  }

  /** The tokens directly inside a bracket, or with -1 in the statement. Inner brackets count once. */
  inside(bracket: number): number[] {
    const end = this.#partners.get(bracket) ?? this.tokens.length;
    const level: number[] = [];
    for (let at = bracket + 1; at < end; at = this.partner(at) + 1) level.push(at);
    return level;
  }

  isClause(at: number, keyword: string): boolean {
    if (this.text(at) !== keyword) return false;
    return this.sql.slice(this.tokens[at - 1]?.end, this.tokens[at]!.start).includes('\n');
  }

  /** True for a `*` that stands for columns, and not for multiplication or in `count(*)`. */
  isAsterisk(at: number): boolean {
    if (this.text(at) !== '*') return false;
    if (this.text(at - 1) === '(') return this.text(at - 2).toLowerCase() !== 'count';
    return ['SELECT', 'DISTINCT', 'BY', ',', '.', '['].includes(this.text(at - 1));
  }
}
