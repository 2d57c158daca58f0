import type { FastifyRequest } from 'fastify';
import type { Snapshot, Table } from '../../catalog/definitions.ts';
import { allTables, findTable, qualifiedName } from '../../catalog/lookup.ts';
import { namesTable } from '../../ingest/self-described.ts';
import { tableTokenOf, type Gate } from '../access/gate.ts';
import { sameSecret } from '../access/tokens.ts';
import { HttpError } from '../errors.ts';
import { headerOf, parameterOf } from '../request.ts';

export function tableNameOf(request: FastifyRequest): string | undefined {
  return parameterOf(request, 'table') ?? headerOf(request, 'x-hdx-table');
}

/** By `project.table` or UUID. */
export function tableNamed(snapshot: Snapshot, name: string): Table {
  return allTables(snapshot).find((table) => namesTable(name, table)) ?? findTable(snapshot, name);
}

/** The tables that one request may write to. */
export class Targets {
  readonly #snapshot: Snapshot;
  readonly #token: string | undefined;
  readonly #anonymous: boolean;

  /** Fails, before the body is read, if a table token is all that it has and no table takes it. */
  constructor(snapshot: Snapshot, request: FastifyRequest, gate: Gate) {
    this.#snapshot = snapshot;
    this.#token = tableTokenOf(request);
    this.#anonymous = gate.isAnonymous(request);
    if (this.#anonymous && tableNameOf(request) === undefined) this.#findByToken(() => true);
  }

  find(name: string): Table {
    if (this.#anonymous) return this.#findByToken((table) => namesTable(name, table));
    const table = tableNamed(this.#snapshot, name);
    if (table.value.tokens === undefined || this.#takesToken(table)) return table;
    const needs = 'needs one of its tokens, as x-hdx-token or ?token=';
    throw new HttpError(403, `the table ${qualifiedName(table)} ${needs}`);
  }

  /** The refusal is the same whether or not the table exists. */
  #findByToken(matches: (table: Table) => boolean): Table {
    const found = allTables(this.#snapshot).find((one) => matches(one) && this.#takesToken(one));
    if (found === undefined) throw new HttpError(403, 'the table token is wrong');
    return found;
  }

  #takesToken({ value: { tokens = [] } }: Table): boolean {
    const given = this.#token;
    return given !== undefined && tokens.some((token) => sameSecret(given, token));
  }
}
