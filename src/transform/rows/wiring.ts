// Connects the places in a record to the columns that read them.
import type { DerivedField, OutputColumn, Transform } from '../../schema/types.ts';
import type { Place, Sink } from '../contracts.ts';
import type { Value } from '../value.ts';
import type { ColumnWriter } from './column-writer.ts';
import { rootPlace, Wanted, type Mapping } from './places.ts';
import { joinSinks, SkipEmpty, ValueSink } from './sinks.ts';

/** Values that must wait for the end of their row. All are null between rows. */
export type Held = Value[];

/** A column with several sources, which can be ranked only when all have been seen. */
export interface Choice {
  readonly writer: ColumnWriter;
  /** In order of preference. */
  readonly candidates: Held;
}

export interface Wiring {
  readonly root: Place;
  readonly positions: readonly (Sink | undefined)[];
  /** The top of a record that holds only the derived fields. They hide input of the same name. */
  readonly derivedRoot: Place;
  /** For each derived field, the value found at its path. */
  readonly derivedSources: Held;
  readonly choices: readonly Choice[];
}

type Path = readonly string[];

export function wire(
  transform: Transform,
  writers: readonly ColumnWriter[],
  catchAll: Mapping['catchAll'],
): Wiring {
  const input = new Wanted();
  const derived = new Wanted();
  const derivedNames = new Set(transform.derivedFields.map((field) => field.name));
  const byIndex: Sink[][] = [];
  const choices: Choice[] = [];

  for (const writer of writers) {
    const paths = pathsOf(writer.spec);
    const candidates: Held = paths.map(() => null);
    if (paths.length > 1) choices.push({ writer, candidates });
    paths.forEach((path, rank) => {
      const wanted = (derivedNames.has(path[0]!) ? derived : input).at(path);
      wanted.sinks.push(paths.length > 1 ? holder(candidates, rank) : writer);
      wanted.taken = true;
    });
    const index = indexOf(writer.spec);
    if (index !== undefined && !paths.some((path) => derivedNames.has(path[0]!))) {
      (byIndex[index] ??= []).push(writer.fallback ? new SkipEmpty(writer) : writer);
    }
  }

  const derivedSources: Held = transform.derivedFields.map(() => null);
  transform.derivedFields.forEach((field, number) => {
    tapSource(field, holder(derivedSources, number), transform, input, byIndex);
  });

  const flattening = transform.format.type === 'csv' ? undefined : transform.format.flattening;
  return {
    root: rootPlace({ wanted: input, flattening, catchAll }),
    positions: Array.from(byIndex, (sinks: Sink[] | undefined) => sinks && joinSinks(sinks)),
    derivedRoot: rootPlace({ wanted: derived }),
    derivedSources,
    choices,
  };
}

/** In a positional row, a derived field's source is a column's name or an index. */
function tapSource(
  field: DerivedField,
  sink: Sink,
  transform: Transform,
  input: Wanted,
  byIndex: Sink[][],
): void {
  if (field.source.kind !== 'path') return;
  const name = field.source.path.join('.');
  input.at(field.source.path).sinks.push(sink);
  input.at([name]).sinks.push(sink);
  const named = transform.columns.find((column) => column.name === name);
  const index = /^\d{1,4}$/.test(name) ? Number(name) : named && indexOf(named);
  if (index !== undefined) (byIndex[index] ??= []).push(sink);
}

function pathsOf({ source }: OutputColumn): Path[] {
  if (source.kind !== 'input') return [];
  return [...source.pointers, ...source.fields.map((field) => [field])];
}

function indexOf({ source }: OutputColumn): number | undefined {
  return source.kind === 'input' ? source.index : undefined;
}

function holder(held: Held, at: number): Sink {
  return new ValueSink((value) => {
    held[at] = value;
  });
}
