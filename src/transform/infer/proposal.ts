// Turns guessed columns into those of a transform: names, sources, and the primary time.
import type { ColumnDocument, SourceDocument } from '../../schema/column-schema.ts';
import { childPointer } from '../../schema/cursor.ts';
import { quoted } from '../../schema/problems.ts';
import { DAY_MS } from '../../units.ts';
import type { GuessedColumn } from './guess.ts';
import { wordsOf } from './times.ts';

const MAX_NAME_LENGTH = 200;
/** The first that matches a name gives its rank as the primary time. */
const PRIMARY_NAMES = [
  /^(event )?(timestamp|time|ts|datetime|date time)$/,
  /(^| )(event ?time|timestamp|time|ts|datetime)$/,
  /created|start|occurred/,
  /^(?!.*(update|modif|expir|birth))/,
  /^/,
];
const NAMES_SHOWN = 3;

export function proposeColumns(
  guessed: readonly GuessedColumn[],
  records: number,
): { columns: ColumnDocument[]; notes: string[] } {
  const taken = new Set<string>();
  const named = guessed.map((column) => ({ ...column, name: freeName(column.name, taken) }));
  const [primary, ...rivals] = named
    .filter((column) => canBePrimary(column, records))
    .toSorted((a, b) => primaryRank(a) - primaryRank(b));
  const columns: ColumnDocument[] = named
    .filter(({ binary }) => !binary)
    .map((column) => ({
      name: column.name,
      datatype: {
        ...column.datatype,
        ...(column === primary && { primary: true }),
        source: sourceOf(column),
      },
    }));
  const notes = notesOn(named);
  if (primary === undefined) {
    const name = freeName('receive_time', taken);
    const source = { from_automatic_value: 'receive_time_ms' };
    columns.unshift({
      name,
      datatype: { type: 'datetime', resolution: 'ms', primary: true, source },
    });
    const cause = named.some(({ times }) => times)
      ? 'no time is in every record and in the past'
      : 'there is no time';
    notes.unshift(`${cause}, so the primary column is ${quoted(name)}, the time of loading`);
  } else if (rivals.length > 0) {
    const others = rivals.slice(0, NAMES_SHOWN).map(({ name }) => quoted(name));
    notes.unshift(
      `chose ${quoted(primary.name)} as the primary time; ${others.join(' or ')} could be too`,
    );
  }
  return { columns, notes };
}

/** Says a thing once, however many columns it is true of. */
function notesOn(columns: readonly GuessedColumn[]): string[] {
  const all = columns.flatMap(({ name, notes }) => notes.map((note) => ({ name, note })));
  return Array.from(
    Map.groupBy(all, ({ note }) => note),
    ([note, group]) => {
      const names = group.slice(0, NAMES_SHOWN).map(({ name }) => quoted(name));
      const more = group.length > NAMES_SHOWN ? ` and ${group.length - NAMES_SHOWN} more` : '';
      return `${names.join(', ')}${more}: ${note}`;
    },
  );
}

/** A table with default settings must take every sampled record. */
function canBePrimary({ times }: GuessedColumn, records: number): boolean {
  const latestMs = Date.now() + DAY_MS;
  return times?.length === records && times.every((time) => time >= 0 && time <= latestMs);
}

function primaryRank({ name, times }: GuessedColumn): number {
  const datesOnly = times!.every((time) => time % DAY_MS === 0);
  const rank = PRIMARY_NAMES.findIndex((pattern) => pattern.test(wordsOf(name)));
  return rank + (datesOnly ? PRIMARY_NAMES.length : 0);
}

/** Names differ by more than case, because some readers of Parquet ignore it. */
function freeName(wanted: string, taken: Set<string>): string {
  const base =
    wanted
      .slice(0, MAX_NAME_LENGTH)
      .toWellFormed()
      .replace(/\p{Cc}+/gu, ' ')
      .trim() || 'unnamed';
  let name = base;
  for (let number = 2; taken.has(name.toLowerCase()); number++) name = `${base}_${number}`;
  taken.add(name.toLowerCase());
  return name;
}

function sourceOf({ name, source }: GuessedColumn): SourceDocument | undefined {
  if ('index' in source) return { from_input_index: source.index };
  if (source.path.length === 1 && source.path[0] === name) return undefined;
  return { from_json_pointers: [source.path.reduce(childPointer, '')] };
}
