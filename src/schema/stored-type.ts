import type { ColumnType } from '../columns/column-type.ts';
import type { Datatype } from './types.ts';

export function storedType(datatype: Datatype): ColumnType {
  switch (datatype.type) {
    case 'boolean':
      return { kind: 'uint8' };
    case 'datetime':
    case 'epoch':
      return { kind: 'time', resolution: datatype.resolution };
    case 'array':
      return { kind: 'array', element: storedType(datatype.element) };
    case 'map':
      return { kind: 'map', key: storedType(datatype.key), value: storedType(datatype.value) };
    default:
      return { kind: datatype.type };
  }
}
