import type { Address, Encoder } from './encoder.ts';
import type { Strings } from './strings.ts';
import { dictionaryCoded, type Bounds, type Indexed, type Values } from './values.ts';

// What an entry costs beyond its bytes (its length), and what each use of it costs.
const ENTRY_BYTES = 4;
const INDEX_BYTES = 2;
// With this many uses of an entry on average, a dictionary wins without being weighed.
const PLAINLY_REPEATED = 4;

/** `fixed` values have no length before them. */
export function bytesValues(encoder: Encoder, strings: Strings, fixed: boolean): Values {
  const indexed = renumber(encoder, strings);
  return suitDictionary(encoder, strings, indexed)
    ? asDictionary(encoder, strings, indexed, fixed)
    : oneByOne(encoder, strings, fixed);
}

function renumber({ loops }: Encoder, { ids, count, start, end }: Strings): Indexed {
  const entries = loops.allocate(count * 4);
  const indexes = loops.allocate(count * 4);
  const size = loops.renumber(ids, count, start, end - start, entries, indexes);
  return { indexes, count, entries, size };
}

function suitDictionary({ loops }: Encoder, { ends, ids }: Strings, indexed: Indexed): boolean {
  const { entries, size, count } = indexed;
  if (size === count) return false;
  if (size * PLAINLY_REPEATED < count) return true;
  const cost = loops.sizeOf(ends, entries, size) + size * ENTRY_BYTES + count * INDEX_BYTES;
  return cost < loops.sizeOf(ends, ids, count) + count;
}

function asDictionary(
  encoder: Encoder,
  strings: Strings,
  indexed: Indexed,
  fixed: boolean,
): Values {
  const { loops } = encoder;
  const { heap, ends } = strings;
  const { indexes, entries, size } = indexed;
  const seen = loops.allocate(size);
  const distinct = loops.allocate(size * 4);
  const boundsOf = boundsFinder(encoder, strings);
  const writeEntries = (): void =>
    fixed
      ? loops.writeStrings(heap, ends, entries, size)
      : loops.writeEntries(heap, ends, entries, size);
  return {
    ...dictionaryCoded(encoder, indexed, writeEntries),
    bounds(first, count) {
      const used = loops.keepDistinct(indexes + first * 4, count, entries, size, seen, distinct);
      return boundsOf(distinct, used);
    },
  };
}

function oneByOne(encoder: Encoder, strings: Strings, fixed: boolean): Values {
  const { loops } = encoder;
  const { heap, ends, ids } = strings;
  const hasLengths = !fixed && strings.count > 0;
  const lengths = loops.allocate(strings.count * 8);
  const boundsOf = boundsFinder(encoder, strings);
  return {
    encoding: hasLengths ? 'DELTA_LENGTH_BYTE_ARRAY' : 'PLAIN',
    byteSize: loops.sizeOf(ends, ids, strings.count),
    write(first, count) {
      if (hasLengths) {
        loops.listLengths(ends, ids + first * 4, count, lengths);
        loops.writeDeltas(lengths, count);
      }
      loops.writeStrings(heap, ends, ids + first * 4, count);
    },
    bounds: (first, count) => boundsOf(ids + first * 4, count),
  };
}

function boundsFinder(
  encoder: Encoder,
  { heap, ends }: Strings,
): (ids: Address, count: number) => Bounds {
  const result = encoder.loops.allocate(16);
  const copyAt = (at: Address): Buffer => {
    const { buffer } = encoder.bytes;
    const start = heap + buffer.readInt32LE(at);
    return Buffer.from(buffer.subarray(start, heap + buffer.readInt32LE(at + 4)));
  };
  return (ids, count) => {
    encoder.loops.findExtremes(heap, ends, ids, count, result);
    return { min: copyAt(result), max: copyAt(result + 8) };
  };
}
