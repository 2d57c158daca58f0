import type { SourceDocument } from './column-schema.ts';
import { splitPointer, type Cursor } from './cursor.ts';
import { attribute, type ColumnCursor } from './datatype.ts';
import { quoted } from './problems.ts';
import type { ColumnSource } from './types.ts';

type SourceCursor = Cursor<SourceDocument | undefined>;

interface SourceContext {
  readonly csv: boolean;
  readonly derivedNames: ReadonlySet<string>;
  /** The column's place in the list, which is its index unless it gives one. */
  readonly place: number;
}

/** What Hydrolix's users write as the field of a column that the SQL fills. */
const SQL_MARKER = 'sql_transform';
/** Readers keep a slot for each index up to the greatest. */
const MAX_INDEX = 99_999;

export function readSource(
  column: ColumnCursor,
  name: string,
  context: SourceContext,
): ColumnSource {
  const source = attribute(column, 'source');
  const catchAll = attribute(column, 'catch_all').value;
  const catchRejects = attribute(column, 'catch_rejects').value;
  if (catchAll && catchRejects)
    column.error('A column cannot be both catch_all and catch_rejects.');
  if (catchAll || catchRejects) return { kind: catchAll ? 'catch_all' : 'catch_rejects' };

  const automatic = source.at('from_automatic_value').value;
  const variable = source.at('from_variable').value;
  const named = [
    ...source.at('from_input_fields').values(),
    ...source.at('from_json_pointers').values(),
  ];
  const fromInput =
    named.length > 0 ||
    source.at('from_input_field').written ||
    source.at('from_input_index').written;
  if ([automatic, variable].filter(Boolean).length + Number(fromInput) > 1) {
    source.error('A column reads one of these: the input, an automatic value, or a variable.');
  }
  if (automatic !== undefined) return { kind: 'automatic', name: automatic };
  if (variable !== undefined) return { kind: 'variable', name: variable };
  if (!fromInput && isVirtual(column) && !context.derivedNames.has(name)) return { kind: 'none' };
  return readInputSource(column, name, context);
}

function isVirtual(column: ColumnCursor): boolean {
  return attribute(column, 'virtual').value || attribute(column, 'treatment').value === 'virtual';
}

function readInputSource(column: ColumnCursor, name: string, context: SourceContext): ColumnSource {
  const source = attribute(column, 'source');
  const pointers = readPointers(source);
  const written = [
    source.at('from_input_field').value ?? [],
    source.at('from_input_fields').values(),
  ].flat();
  if (written.length > 0 && written.every((field) => field === SQL_MARKER)) return { kind: 'none' };

  const hasNames = written.length + pointers.length > 0;
  const fields = hasNames ? [...new Set(written)] : [name];
  const derived = [...fields, ...pointers.map(([key]) => key!)].some((field) =>
    context.derivedNames.has(field),
  );
  const ownIndex = readIndex(source.at('from_input_index'));
  if (ownIndex !== undefined || derived)
    return { kind: 'input', fields, pointers, index: ownIndex };

  const position = readIndex(attribute(column, 'position'));
  if (context.csv && hasNames && position === undefined) {
    source.warn('The fields of CSV have no names, so this reads nothing. Use from_input_index.');
    return { kind: 'input', fields, pointers };
  }
  return { kind: 'input', fields, pointers, index: position ?? context.place };
}

function readIndex(index: Cursor<number | undefined>): number | undefined {
  if (index.value === undefined || index.value <= MAX_INDEX) return index.value;
  return index.error(`Must be at most ${MAX_INDEX}, not ${index.value}.`);
}

function readPointers(source: SourceCursor): string[][] {
  return source
    .at('from_json_pointers')
    .items()
    .flatMap((pointer) => {
      const text = pointer.value;
      if (text === undefined) return [];
      if (!text.startsWith('/')) {
        const mended = `/${text.replace(/^\$\./, '').replaceAll('.', '/')}`;
        pointer.error(`A JSON pointer starts with "/". Did you mean ${quoted(mended)}?`);
      } else if (/~(?![01])/.test(text)) {
        pointer.error(`In a JSON pointer "~" is written "~0", and "/" in a key "~1".`);
      }
      return [splitPointer(text.startsWith('/') ? text : `/${text}`)];
    });
}
