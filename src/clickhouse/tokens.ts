/** A piece of SQL. Blanks and comments are not tokens. */
export interface Token {
  /** A `word` is bare: a keyword or an identifier. A `name` is an identifier in quotes. */
  readonly kind: 'word' | 'name' | 'string' | 'number' | 'symbol';
  readonly text: string;
  /** The text without its quotes and escapes. */
  readonly value: string;
  readonly start: number;
  readonly end: number;
}

// What is left open runs to the end, so that no text is scanned twice.
const LEXEMES: readonly (readonly [Token['kind'] | 'blank', RegExp])[] = [
  ['blank', /\s+|(?:--|\/\/|#[ !]).*|\/\*[^]*?(?:\*\/|$)/y],
  ['word', /[A-Za-z_][\w$]*/y],
  ['string', /'(?:[^'\\]|\\[^]|'')*'?|\$(\w*)\$[^]*?(?:\$\1\$|$)|‘[^’]*’?/y],
  ['name', /`(?:[^`\\]|\\[^]|``)*`?|"(?:[^"\\]|\\[^]|"")*"?|“[^”]*”?/y],
  ['number', /\d+(?:\.(?![A-Za-z_`])\d*)?(?:e[+-]?\d+)?\w*/iy],
  ['symbol', /<=>|[<>!=]=|<>|->|::|\|\||[^]/uy],
];

/** Exact on SQL that the engine has formatted. On other text it never fails, but may be misled. */
export function tokenize(sql: string): Token[] {
  const tokens: Token[] = [];
  for (let start = 0; start < sql.length;) {
    const [kind, text] = lexemeAt(sql, start);
    const end = start + text.length;
    if (kind !== 'blank') {
      const value = kind === 'string' || kind === 'name' ? unquote(text) : text;
      tokens.push({ kind, text, value, start, end });
    }
    start = end;
  }
  return tokens;
}

function lexemeAt(sql: string, start: number): [Token['kind'] | 'blank', string] {
  for (const [kind, pattern] of LEXEMES) {
    pattern.lastIndex = start;
    const match = pattern.exec(sql);
    if (match !== null) return [kind, match[0]];
  }
  throw new Error('the last pattern matches any character');
}

const ESCAPED: Readonly<Record<string, string>> = {
  '0': '\0',
  b: '\b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
};

function unquote(text: string): string {
  const quote = text[0]!;
  if (quote === '$') return text.replace(/^\$\w*\$|\$\w*\$$/g, '');
  return text.slice(1, -1).replace(/(?:\\x[\da-f]{2})+|\\[^]|(['"`])\1/gi, (match) => {
    if (match[0] !== '\\') return match[0] === quote ? quote : match;
    if (match.length === 2) return ESCAPED[match[1]!] ?? match[1]!;
    return Buffer.from(match.replace(/\\x/gi, ''), 'hex').toString();
  });
}

export function isIdentifier(token: Token | undefined): boolean {
  return token?.kind === 'word' || token?.kind === 'name';
}

/** Text to stand in place of a span of SQL. */
export interface Edit {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

/** The edits may come in any order, and must not overlap. */
export function applyEdits(sql: string, edits: readonly Edit[]): string {
  let result = '';
  let copied = 0;
  for (const edit of edits.toSorted((a, b) => a.start - b.start)) {
    result += sql.slice(copied, edit.start) + edit.text;
    copied = edit.end;
  }
  return result + sql.slice(copied);
}
