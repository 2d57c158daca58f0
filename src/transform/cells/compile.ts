import type { BytesColumn } from '../../columns/bytes-column.ts';
import { createColumn, type Column, type NestedColumn } from '../../columns/column.ts';
import type { Int64Column } from '../../columns/int64-column.ts';
import type { NumberColumn } from '../../columns/number-column.ts';
import { PenstockError } from '../../errors.ts';
import { storedType } from '../../schema/stored-type.ts';
import type { Datatype, Problem } from '../../schema/types.ts';
import type { Cell } from '../contracts.ts';
import { compileTimeFormat, type TimeFormat } from '../time/format.ts';
import { valueOf } from '../value.ts';
import { BooleanCell } from './boolean.ts';
import { DoubleCell } from './double.ts';
import { IdentifierCell } from './identifier.ts';
import { IntegerCell } from './integer.ts';
import { LimitedCell } from './limits.ts';
import { ArrayCell, MapCell } from './nested.ts';
import { Constant, DefaultingCell, NullingCell, NullValues } from './nulls.ts';
import { JsonCell, StringCell } from './string.ts';
import { DatetimeCell, EpochCell } from './time.ts';

/** A datatype, ready for any column of its stored type. Each batch has columns of its own. */
export interface CompiledType {
  cell(column: Column): Cell;
  /** Undefined when there is no default. */
  fallback(column: Column): Constant | undefined;
}

export type Report = (severity: Problem['severity'], message: string) => void;

type MakeCell = (column: Column) => Cell;

export function compileType(datatype: Datatype, report: Report): CompiledType {
  const convert = converter(datatype, report);
  const { limits, nullValues } = datatype;
  const nulls = nullValues.length > 0 && new NullValues(nullValues, datatype.type !== 'string');
  const defaultValue = valueOf(datatype.default);
  const compiled: CompiledType = {
    cell(column) {
      const plain = convert(column);
      const limited = limits ? new LimitedCell(plain, column, datatype, limits) : plain;
      return nulls ? new NullingCell(limited, nulls) : limited;
    },
    // A default is taken at its word, even when it is one of the null values.
    fallback: (column) =>
      defaultValue === null ? undefined : new Constant(convert(column), column, defaultValue),
  };
  if (defaultValue !== null) checkDefault(datatype, compiled, report);
  return compiled;
}

function checkDefault(datatype: Datatype, compiled: CompiledType, report: Report): void {
  const column = createColumn(storedType(datatype));
  column.reserve(1);
  const fault = compiled.fallback(column)?.write(0);
  if (fault !== undefined) report('error', `the default ${fault}`);
}

// The casts hold because `storedType` gives each datatype's column its layout.
function converter(datatype: Datatype, report: Report): MakeCell {
  switch (datatype.type) {
    case 'boolean':
      return (column) => new BooleanCell(column as NumberColumn);
    case 'double':
      return (column) => new DoubleCell(column as NumberColumn);
    case 'string':
      return (column) => new StringCell(column as BytesColumn);
    case 'json':
      return (column) => new JsonCell(column as BytesColumn);
    case 'ip':
    case 'uuid': {
      const kind = datatype.type;
      return (column) => new IdentifierCell(column as BytesColumn, kind);
    }
    case 'epoch':
      return (column) => new EpochCell(column as NumberColumn, datatype.resolution, datatype.unit);
    case 'datetime': {
      const format = timeFormat(datatype.format, report);
      return (column) => new DatetimeCell(column as NumberColumn, datatype.resolution, format);
    }
    case 'array':
      return arrayConverter(itemConverter(datatype.element, report));
    case 'map':
      // A key cannot be null, so null values do not apply to it.
      return mapConverter(
        itemConverter({ ...datatype.key, nullValues: [] }, report),
        itemConverter(datatype.value, report),
      );
    default: {
      const kind = datatype.type;
      return (column) => new IntegerCell(column as NumberColumn | Int64Column, kind);
    }
  }
}

function arrayConverter(element: MakeCell): MakeCell {
  return (column) => {
    const array = column as NestedColumn;
    return new ArrayCell(array, element(array.values));
  };
}

function mapConverter(key: MakeCell, value: MakeCell): MakeCell {
  return (column) => {
    const map = column as NestedColumn;
    return new MapCell(map, key(map.keys!), value(map.values));
  };
}

function itemConverter(datatype: Datatype, report: Report): MakeCell {
  const compiled = compileType(datatype, report);
  return (column) => {
    const cell = compiled.cell(column);
    const fallback = compiled.fallback(column);
    return fallback ? new DefaultingCell(cell, column, fallback) : cell;
  };
}

function timeFormat(format: string | undefined, report: Report): TimeFormat {
  try {
    const compiled = compileTimeFormat(format);
    for (const warning of compiled.warnings) report('warning', warning);
    return compiled;
  } catch (error) {
    if (!(error instanceof PenstockError)) throw error;
    report('error', error.message);
    return { parse: () => 'its format is invalid', warnings: [] };
  }
}
