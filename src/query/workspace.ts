// The tables and views that one query is given in its sandbox.
import { randomUUID } from 'node:crypto';
import { rm, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Partition } from '../catalog/catalog.ts';
import type { Sandbox } from '../clickhouse/sandbox.ts';
import { quoteName, quoteString } from '../clickhouse/sql-text.ts';
import { clickhouseType } from '../clickhouse/types.ts';
import type { TableColumn } from '../schema/types.ts';
import type { StorageAccess } from '../storage/storage.ts';
import { sqlName } from './relations.ts';

/** In a path, the engine takes these for a pattern or an archive, and has no way to escape them. */
const PATTERN = /[*?{}]|::/;

/** The columns as files hold them. */
export function structureOf(columns: readonly TableColumn[]): string {
  return columns
    .map(({ name, type, primary }) => `${quoteName(name)} ${clickhouseType(type, !primary)}`)
    .join(', ');
}

export class Workspace {
  readonly sandbox: Sandbox;
  readonly #access: StorageAccess;
  readonly #tables: string[] = [];
  readonly #files: string[] = [];

  constructor(sandbox: Sandbox, access: StorageAccess) {
    this.sandbox = sandbox;
    this.#access = access;
  }

  /** Makes a table of Parquet files in storage, and gives its name. A missing file fails a read. */
  async storedTable(columns: readonly TableColumn[], files: readonly Partition[]): Promise<string> {
    const paths = files.map(({ path }) => path);
    const structure = structureOf(columns);
    if (paths.length === 0) return this.#table(`(${structure}) ENGINE = Null`);
    const access = this.#access;
    if (access.kind === 'local') {
      const root = PATTERN.test(access.root) ? await this.#link(access.root) : access.root;
      // Not a {a,b} pattern, which would pass over a missing file in silence.
      const list = paths.map((path) => quoteString(`${root}/${path}`)).join(', ');
      return this.#table(`AS file([${list}], Parquet, ${quoteString(structure)})`);
    }
    const { root, accessKeyId, secretAccessKey, sessionToken } = access;
    // A pattern that only lists names is fetched name by name, with no listing of the bucket.
    const url = `${root}/${paths.length === 1 ? paths[0] : `{${paths.join(',')}}`}`;
    const args = [url, accessKeyId, secretAccessKey, ...(sessionToken ? [sessionToken] : [])];
    return this.#table(
      `(${structure}) ENGINE = S3(${args.map(quoteString).join(', ')}, 'Parquet')`,
    );
  }

  /** Makes a table of the given rows, and gives its name. */
  async literalTable(structure: string, rows: readonly object[]): Promise<string> {
    const file = this.#newFile();
    await writeFile(file, rows.map((row) => `${JSON.stringify(row)}\n`).join(''));
    return this.#table(`(${structure}) ENGINE = File(JSONEachRow, ${quoteString(file)})`);
  }

  /** `definition` is what follows the name in CREATE VIEW. */
  async view(parts: readonly string[], definition: string): Promise<void> {
    const database = parts.length > 1 ? parts[0]! : 'default';
    this.#tables.push(sqlName(parts));
    await this.sandbox.query(
      `CREATE DATABASE IF NOT EXISTS ${quoteName(database)} ENGINE = Memory;
      CREATE VIEW ${sqlName(parts)} ${definition}`,
    );
  }

  /** Leaves the sandbox fit for another query. */
  async clear(): Promise<void> {
    const drops = this.#tables.toReversed().map((table) => `DROP TABLE IF EXISTS ${table}`);
    if (drops.length > 0) await this.sandbox.query(drops.join('; '));
    await Promise.all(this.#files.map((file) => rm(file, { force: true })));
  }

  async #table(definition: string): Promise<string> {
    const name = sqlName(['default', `files#${this.#tables.length}`]);
    this.#tables.push(name);
    await this.sandbox.query(`CREATE TABLE ${name} ${definition}`);
    return name;
  }

  async #link(target: string): Promise<string> {
    const link = this.#newFile();
    await symlink(target, link);
    return link;
  }

  #newFile(): string {
    this.#files.push(join(this.sandbox.folder, randomUUID()));
    return this.#files.at(-1)!;
  }
}
