// From what the SQL yields to the declared types. The engine only widens, since its own casts wrap
// and round. The column's cell then converts, as it does for input, and refuses what does not fit.
import { isUtf8 } from 'node:buffer';
import type { NativeColumn } from '../../clickhouse/native-reader.ts';
import { parseEngineType, type EngineType } from '../../clickhouse/native-types.ts';
import { Bytes } from '../../columns/bytes.ts';
import type { Datatype } from '../../schema/types.ts';
import { compileTimeFormat } from '../time/format.ts';
import { Instant, type Value } from '../value.ts';

/** As seconds, a number from here on is past every time that can be stored. */
const MAX_SECONDS = 1e10;

/** An expression that gives `column`, whose type is `yielded`, in a type that we can read. */
export function widen(column: string, yielded: string, target: Datatype): string {
  if (/\bTuple\(/.test(yielded)) return `toJSONString(${column})`;
  return `CAST(${column}, '${wideType(parseEngineType(yielded), target)}')`;
}

function wideType({ name, inner }: EngineType, target: Datatype | undefined): string {
  if (name === 'Array') return `Array(${wideType(inner[0]!, itemOf(target))})`;
  if (name === 'Map') return `Map(String, ${wideType(inner[1]!, itemOf(target))})`;
  return `Nullable(${wideScalar(name, target?.type ?? 'string')})`;
}

function wideScalar(name: string, target: Datatype['type']): string {
  if (/^(?:Int(?:8|16|32|64)|UInt(?:8|16|32))$/.test(name)) return 'Int64';
  if (name === 'UInt64' || name === 'Bool') return name;
  if (name.includes('Float')) return 'Float64';
  if (name.startsWith('Date') && target !== 'string') return 'DateTime64(3)';
  if (name === 'IPv4' && target.includes('int')) return 'UInt32';
  if (name.startsWith('Enum') && target.includes('int')) return 'Int64';
  return 'String';
}

function itemOf(target: Datatype | undefined): Datatype | undefined {
  if (target?.type === 'array') return target.element;
  return target?.type === 'map' ? target.value : undefined;
}

export type Reader = (index: number) => Value;

/** Reads a widened column's values for a column of type `target`. */
export function readerOf(column: NativeColumn, target: Datatype | undefined): Reader {
  const { nulls } = column;
  const plain = plainReader(column, target);
  const isTime = target?.type === 'datetime' || target?.type === 'epoch';
  const read = isTime && column.type !== 'DateTime64' ? timeReader(plain, target) : plain;
  return nulls === undefined ? read : (index) => (nulls[index] === 1 ? null : read(index));
}

function plainReader(column: NativeColumn, target: Datatype | undefined): Reader {
  switch (column.type) {
    case 'Bool':
      return (index) => column.view.getUint8(index) !== 0;
    case 'UInt32':
      return (index) => column.view.getUint32(index * 4, true);
    case 'Float64':
      return (index) => column.view.getFloat64(index * 8, true);
    case 'Int64':
    case 'UInt64':
      return (index) => integerAt(column.view, index * 8, column.type === 'Int64');
    case 'DateTime64':
      return (index) => {
        const epochMs = Number(integerAt(column.view, index * 8, true));
        // As a number, a time is seconds in ClickHouse.
        return new Instant(epochMs, BigInt(Math.floor(epochMs / 1000)));
      };
    case 'String':
      return (index) => {
        const { buffer } = column.bytes;
        const text = buffer.toString('utf8', column.starts[index], column.ends[index]);
        if (!text.includes('\ufffd')) return text;
        const bytes = buffer.subarray(column.starts[index], column.ends[index]);
        return isUtf8(bytes) ? text : bytes;
      };
    case 'Nested':
      return nestedReader(column, itemOf(target));
  }
}

function integerAt(view: DataView, at: number, signed: boolean): number | bigint {
  const high = signed ? view.getInt32(at + 4, true) : view.getUint32(at + 4, true);
  const value = high * 2 ** 32 + view.getUint32(at, true);
  if (Number.isSafeInteger(value)) return value;
  return signed ? view.getBigInt64(at, true) : view.getBigUint64(at, true);
}

function nestedReader(
  { ends, keys, values }: Extract<NativeColumn, { type: 'Nested' }>,
  item: Datatype | undefined,
): Reader {
  const value = readerOf(values, item);
  if (keys === undefined) {
    return (index) => {
      const items: Value[] = [];
      for (let at = ends[index]!; at < ends[index + 1]!; at++) items.push(value(at));
      return items;
    };
  }
  const key = readerOf(keys, undefined);
  return (index) => {
    const map = new Map<string, Value>();
    for (let at = ends[index]!; at < ends[index + 1]!; at++) {
      const name = (key(at) as string | Buffer).toString();
      // ClickHouse allows a key twice, and a lookup finds the first.
      if (!map.has(name)) map.set(name, value(at));
    }
    return map;
  };
}

/**
 * A number is seconds, and text may be in ISO form, as in a ClickHouse cast. Whatever that leaves,
 * and text that the column's own layout reads, goes to the column as it is.
 */
function timeReader(read: Reader, target: Datatype): Reader {
  const formats = [target.type === 'datetime' ? target.format : undefined, undefined];
  const parsers = [...new Set(formats)].map((format) => compileTimeFormat(format).parse);
  return (index) => {
    const value = read(index);
    if (typeof value === 'number' && Math.abs(value) < MAX_SECONDS) {
      // Rounding to microseconds first keeps x.123 from becoming x.122.
      return new Instant(Math.floor(Math.round(value * 1e6) / 1000));
    }
    if (typeof value !== 'string') return value;
    const bytes = new Bytes(Buffer.from(value));
    for (const parse of parsers) {
      const time = parse(bytes, 0, bytes.buffer.length);
      if (typeof time === 'number') return new Instant(time);
    }
    return value;
  };
}
