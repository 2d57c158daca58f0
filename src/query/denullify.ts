// A denullified column shows a blank for a null, while WHERE sees what is stored. So the view has
// the column twice, and filters are pointed at the hidden one.
import { quoteName } from '../clickhouse/sql-text.ts';
import type { Edit } from '../clickhouse/tokens.ts';
import { mapScalars } from './nested-values.ts';
import { clauseOf, isName, nameAt, splitAt, type Item } from './outline.ts';
import type { RelationColumn } from './relations.ts';
import type { Scope } from './scope.ts';

export function storedName(column: string): string {
  return `${column}#stored`;
}

/** SQL for `value` with a blank for each null at the given depths. Arrays and maps are never null. */
export function withBlanks(value: string, { type, denullify }: RelationColumn): string {
  return mapScalars(value, type, (scalar, depth) =>
    denullify.includes(depth)
      ? `ifNull(${scalar}, defaultValueOfArgumentType(assumeNotNull(${scalar})))`
      : scalar,
  );
}

export function filterOnStoredValues(scope: Scope): Edit[] {
  return editsIn(clauseOf(scope.select, 'WHERE'), scope, []);
}

/** `bound` holds the parameters of the lambdas that the items stand in. */
function editsIn(list: readonly Item[], scope: Scope, bound: readonly string[]): Edit[] {
  return splitAt(list, ',').flatMap((items) => {
    const arrow = items.findIndex((item) => item.text === '->');
    if (arrow >= 0)
      return editsIn(items.slice(arrow + 1), scope, [...bound, ...parameters(items[0]!)]);
    return items.flatMap((item, at) => {
      if (item.kind === 'group') return item.isSubquery ? [] : editsIn(item.items, scope, bound);
      const parts = nameAt(items, at);
      if (parts.length === 0 || bound.includes(item.value)) return [];
      const next = items[at + parts.length * 2 - 1];
      const isCall = next?.text === '(' && next.start === parts.at(-1)!.end;
      const use = isCall ? undefined : scope.resolve(parts);
      if (!use?.source.relation!.columns.get(use.column)!.denullify.length) return [];
      const text = quoteName(storedName(use.column));
      return { start: use.tokens[0]!.start, end: use.tokens.at(-1)!.end, text };
    });
  });
}

function parameters(item: Item): string[] {
  return (item.kind === 'group' ? item.items : [item]).filter(isName).map(({ value }) => value);
}
