// Puts rows together from their columns' repetition and definition levels. hyparquet's own rows
// round decimals, turn map keys into property names, and need a whole row group in memory.
import type { SchemaTree } from 'hyparquet';
import { BadInput } from '../fault.ts';
import { formatText } from '../json/format.ts';
import { MAX_NESTING } from '../limits.ts';
import type { Value } from '../value.ts';
import type { ColumnCursor } from './column.ts';

type Read = () => Value;
type Path = readonly SchemaTree[];

/** `openColumn` is called for each leaf in the schema's order, with the path from the root. */
export function compileRow(schema: SchemaTree, openColumn: (path: Path) => ColumnCursor): Read {
  if (schema.children.length === 0) throw new Error('it has no columns');
  return new Assembly(openColumn).struct([schema]);
}

class Assembly {
  readonly #openColumn: (path: Path) => ColumnCursor;
  readonly #cursors: ColumnCursor[] = [];

  constructor(openColumn: (path: Path) => ColumnCursor) {
    this.#openColumn = openColumn;
  }

  struct(path: Path): Read {
    const { children } = path.at(-1)!;
    const names = children.map(({ element }) => element.name);
    const reads = children.map((child) => this.#field([...path, child]));
    return () => {
      const record = new Map<string, Value>();
      for (let index = 0; index < reads.length; index++) record.set(names[index]!, reads[index]!());
      return record;
    };
  }

  /** A value that may be null, or a list of them, as the field's repetition says. */
  #field(path: Path, compileContent = (): Read => this.#content(path)): Read {
    if (path.length > MAX_NESTING) {
      throw new BadInput('too_large', `the Parquet schema is over ${MAX_NESTING} levels deep`);
    }
    const firstColumn = this.#cursors.length;
    const content = compileContent();
    const repetition = path.at(-1)!.element.repetition_type;
    if (repetition === 'REQUIRED') return content;

    // Every column below has one entry for an absent field, and any of them tells the levels.
    const cursors = this.#cursors.slice(firstColumn);
    const first = cursors[0]!;
    const repetitions = path.slice(1).map(({ element }) => element.repetition_type);
    const definedAt = repetitions.filter((kind) => kind !== 'REQUIRED').length;
    const repeatsAt = repetitions.filter((kind) => kind === 'REPEATED').length;
    const skipsAbsent = (): boolean => {
      if (first.definition() >= definedAt) return false;
      for (const cursor of cursors) cursor.skip();
      return true;
    };
    if (repetition !== 'REPEATED') return () => (skipsAbsent() ? null : content());
    return () => {
      const items: Value[] = [];
      if (skipsAbsent()) return items;
      do items.push(content());
      while (first.repetition() === repeatsAt);
      return items;
    };
  }

  #content(path: Path): Read {
    const { element, children } = path.at(-1)!;
    if (children.length === 0) {
      const cursor = this.#openColumn(path);
      this.#cursors.push(cursor);
      return () => cursor.take();
    }
    const kind = element.logical_type?.type ?? element.converted_type;
    const only = children.length === 1 ? children[0]! : undefined;
    if (only?.element.repetition_type !== 'REPEATED') return this.struct(path);
    if (kind === 'LIST') return this.#list([...path, only]);
    if (kind === 'MAP' || kind === 'MAP_KEY_VALUE') return this.#map([...path, only]);
    return this.struct(path);
  }

  /** The repeated group is only a wrapper, but for the older forms in Parquet's LogicalTypes.md. */
  #list(path: Path): Read {
    const { element, children } = path.at(-1)!;
    const isElement =
      children.length !== 1 ||
      children[0]!.element.repetition_type === 'REPEATED' ||
      element.name === 'array' ||
      element.name === `${path.at(-2)!.element.name}_tuple`;
    if (isElement) return this.#field(path);
    return this.#field(path, () => this.#field([...path, children[0]!]));
  }

  #map(path: Path): Read {
    const { children } = path.at(-1)!;
    if (children.length === 0 || children.length > 2) return this.#field(path);
    const readPairs = this.#field(path, () => {
      const [key, value] = children.map((child) => this.#field([...path, child]));
      return () => [formatText(key!()), value ? value() : null];
    });
    return () => new Map(readPairs() as [string, Value][]);
  }
}
