// Decides whether users' SQL may run. It judges the engine's own printing of the SQL, and that
// printing is what runs: so comments, quoting and spelling cannot hide anything.
import { PenstockError } from '../errors.ts';
import { engineFunctions, type EngineFunctions } from './functions.ts';
import type { DictionarySource, FunctionSource, SqlLibrary } from './library.ts';
import { descendants, formatSql, parseTree, type SqlNode } from './parse.ts';
import { isSqlFault } from './sandbox-process.ts';
import type { Sandbox } from './sandbox.ts';
import { isIdentifier, tokenize, type Token } from './tokens.ts';

interface GuardRules {
  /** The tables that may be read, as `name` or `database.name`. */
  readonly tables: ReadonlySet<string>;
  /** Columns that the SQL is known to have. One may be named like a system table. */
  readonly columns?: readonly string[];
  readonly tableFunctions?: ReadonlySet<string>;
  /** The functions and dictionaries that may be called. */
  readonly library: SqlLibrary;
}

interface CheckedSelect {
  /** The text to run. */
  readonly sql: string;
  readonly tree: SqlNode;
  /** The part of the library that the SQL needs, itself checked. Give it to `Sandbox.query`. */
  readonly library: SqlLibrary;
}

const SELECT_KINDS = new Set(['SelectWithUnionQuery', 'SelectIntersectExceptQuery']);

const NODE_KINDS = new Set([
  ...SELECT_KINDS,
  ...`SelectQuery Subquery WithElement ExpressionList Function Identifier Literal Asterisk
  QualifiedAsterisk ColumnsRegexpMatcher ColumnsListMatcher QualifiedColumnsRegexpMatcher
  QualifiedColumnsListMatcher ColumnsTransformerList ColumnsApplyTransformer
  ColumnsExceptTransformer ColumnsReplaceTransformer ColumnsReplaceTransformer::Replacement
  TablesInSelectQuery TablesInSelectQueryElement TableExpression TableIdentifier TableJoin ArrayJoin
  OrderByElement InterpolateElement WindowDefinition WindowListElement`.split(/\s+/),
]);

/** Takes one SELECT, or fails with `query_failed` and names all that is refused or missing. */
export async function checkSelect(
  sandbox: Sandbox,
  sql: string,
  rules: GuardRules,
): Promise<CheckedSelect> {
  return checkFormatted(sandbox, await formatSql(sandbox, sql), rules);
}

/** The same, for text that `formatSql` gave. */
export async function checkFormatted(
  sandbox: Sandbox,
  sql: string,
  rules: GuardRules,
): Promise<CheckedSelect> {
  const guard = new Guard(sandbox, await engineFunctions(sandbox), rules.library);
  const tree = await guard.check(sql, rules);
  if (guard.problems.size > 0) throw refusal([...guard.problems].join('; '));
  const { functions, dictionaries } = guard;
  return { sql, tree, library: { owner: rules.library.owner, functions, dictionaries } };
}

class Guard {
  readonly problems = new Set<string>();
  /** Callees come before their callers. */
  readonly functions = new Map<string, FunctionSource>();
  readonly dictionaries = new Map<string, DictionarySource>();
  readonly #sandbox: Sandbox;
  readonly #engine: EngineFunctions;
  readonly #library: SqlLibrary;
  /** The project functions whose bodies are being checked, outermost first. */
  readonly #callers: string[] = [];

  constructor(sandbox: Sandbox, engine: EngineFunctions, library: SqlLibrary) {
    this.#sandbox = sandbox;
    this.#engine = engine;
    this.#library = library;
  }

  async check(sql: string, rules: Omit<GuardRules, 'library'>): Promise<SqlNode> {
    const tokens = tokenize(sql);
    refuseClauses(sql, tokens);
    const tree = await parseTree(this.#sandbox, sql, tokens);
    if (!SELECT_KINDS.has(tree.kind)) throw refusal('only SELECT is allowed');
    // In the tree, `a.b` looks like the table b of a. And a WITH name counts even out of its scope.
    const subqueries = withNames(tokens).filter((name) => !/[.#]/.test(name));
    const tables = new Set([...rules.tables, ...subqueries]);
    this.#checkNode(tree, { ...rules, tables });
    const known = new Set([...rules.tables, ...(rules.columns ?? [])]);
    for (const name of systemNames(tokens).filter((one) => !known.has(one))) {
      this.#refuse(`the table "${name}" cannot be read (put a column of that name in backticks)`);
    }
    // The tree leaves out what follows APPLY, so calls are found in the text as well.
    const selects = [...descendants(tree)].filter((node) => node.kind === 'SelectQuery');
    if (tokens.filter((token) => token.text === 'SELECT').length !== selects.length) {
      this.#refuse('a subquery is not allowed in this place');
    }
    for (const [at, token] of tokens.entries()) {
      const called = tokens[at + 1]?.text === '(' || tokens[at - 1]?.text === 'APPLY';
      if (called && isIdentifier(token)) await this.#checkCall(token.value, tokens, at + 2);
    }
    return tree;
  }

  #checkNode(node: SqlNode, rules: Omit<GuardRules, 'library'>, parent?: SqlNode): void {
    const { kind, name } = node;
    if (!NODE_KINDS.has(kind)) {
      this.#refuse(`${kind === 'Set' ? 'SETTINGS' : kind} is not allowed in this place`);
    } else if (kind === 'TableIdentifier' && !rules.tables.has(name)) {
      this.#refuse(`the table "${name}" cannot be read`);
    } else if (kind === 'Function' && parent?.kind === 'TableExpression') {
      if (!rules.tableFunctions?.has(name)) {
        this.#refuse(`the table function ${name}() is not allowed`);
      }
    } else if (kind === 'Function' && this.#engine.verdict(name) === 'unknown') {
      if (!this.#library.functions.has(name)) this.#missing('function', name, 'functions');
    } else if (kind === 'Function' && this.#engine.verdict(name) === 'refused') {
      this.#refuse(`the function ${name}() is not allowed`);
    }
    for (const child of node.children) this.#checkNode(child, rules, node);
  }

  /** `at` is where the arguments start. */
  async #checkCall(name: string, tokens: readonly Token[], at: number): Promise<void> {
    const verdict = this.#engine.verdict(name);
    if (verdict === 'refused') this.#refuse(`the function ${name}() is not allowed`);
    if (verdict === 'unknown') await this.#useFunction(name);
    if (verdict !== 'dictionary') return;
    if (tokens[at]?.kind !== 'string' || tokens[at + 1]?.text !== ',') {
      return this.#refuse(`${name}() needs the name of its dictionary as a plain string`);
    }
    const dictionary = this.#library.dictionaries.get(tokens[at].value);
    if (dictionary === undefined) this.#missing('dictionary', tokens[at].value, 'dictionaries');
    else this.dictionaries.set(tokens[at].value, dictionary);
  }

  async #useFunction(name: string): Promise<void> {
    const source = this.#library.functions.get(name);
    if (source === undefined || this.functions.has(name)) return;
    if (this.#callers.includes(name)) return this.#refuse(`${name}() calls itself`);
    this.#callers.push(name);
    try {
      const select = await formatSql(this.#sandbox, `SELECT ${source.sql}`);
      const tree = await this.check(select, { tables: new Set() });
      const expression = soleExpression(tree);
      if (expression?.name !== 'lambda') throw refusal('write it as a lambda, such as x -> x + 1');
      this.functions.set(name, { sql: select.slice('SELECT'.length) });
    } catch (error) {
      if (!isSqlFault(error)) throw error;
      this.#refuse(error.message);
    } finally {
      this.#callers.pop();
    }
  }

  #missing(what: string, name: string, kind: 'functions' | 'dictionaries'): void {
    const known = [...this.#library[kind].keys()];
    const choice = known.length > 0 ? ` (the project ${kind} are ${known.join(', ')})` : '';
    this.#refuse(`there is no ${what} "${name}"${choice}`);
  }

  #refuse(problem: string): void {
    const caller = this.#callers.at(-1);
    this.problems.add(caller === undefined ? problem : `in the function "${caller}": ${problem}`);
  }
}

/** The expression, if the tree is `SELECT expression` and no more. */
export function soleExpression(tree: SqlNode): SqlNode | undefined {
  let node = tree;
  // From the union to its list, the SELECT, its columns, and the column.
  for (let depth = 0; depth < 4; depth++) {
    if (node.children.length !== 1) return undefined;
    node = node.children[0]!;
  }
  return node.alias === undefined ? node : undefined;
}

/** The first check: these would act on the session that is only asked to show the tree. */
export function refuseClauses(sql: string, tokens: readonly Token[] = tokenize(sql)): void {
  if (!['SELECT', 'WITH', '('].includes(tokens[0]?.text ?? '')) {
    throw refusal(`only SELECT is allowed, not ${tokens[0]?.text ?? 'an empty statement'}`);
  }
  for (const [at, token] of tokens.entries()) {
    if (token.text === ';') throw refusal('only one statement is allowed');
    if (token.text === 'INTO' && tokens[at + 1]?.text === 'OUTFILE') {
      throw refusal('INTO OUTFILE is not allowed');
    }
    if (sql[token.start - 1] === '\n' && ['FORMAT', 'SETTINGS'].includes(token.text)) {
      throw refusal(`${token.text} is not allowed in this place`);
    }
  }
}

/** The names that `WITH name AS (…)` and `WITH name(columns) AS (…)` give to subqueries. */
export function withNames(tokens: readonly Token[]): string[] {
  return tokens.flatMap((token, at) => {
    const next = tokens[at + 1]?.text === 'MATERIALIZED' ? at + 2 : at + 1;
    if (token.text !== 'AS' || tokens[next]?.text !== '(') return [];
    let name = at - 1;
    if (tokens[name]?.text === ')') while (name >= 0 && tokens[name--]!.text !== '(');
    return isIdentifier(tokens[name]) ? [tokens[name]!.value] : [];
  });
}

/**
 * Each `system.name`, wherever it stands. After IN it is a table, which the tree does not show, and
 * it can get there through an alias or a function's argument.
 */
function systemNames(tokens: readonly Token[]): string[] {
  const isDot = (at: number): boolean => tokens[at]?.text === '.';
  return tokens.flatMap(({ value }, at) => {
    const twoParts = !isDot(at - 1) && isDot(at + 1) && !isDot(at + 3);
    return value === 'system' && twoParts ? `system.${tokens[at + 2]?.value}` : [];
  });
}

function refusal(message: string): PenstockError {
  return new PenstockError('query_failed', message);
}
