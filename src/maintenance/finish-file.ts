// ClickHouse has no setting to write text as JSON, nor to give only some columns an index.
// Both are put right here, in the file's tail; its pages stay as they are.
import { open, type FileHandle } from 'node:fs/promises';
import { PenstockError } from '../errors.ts';
import {
  CHUNK,
  CHUNK_METADATA,
  ELEMENT,
  FILE,
  ROW_GROUP,
  STATISTICS,
  columnsOf,
  encodeFooter,
  numberAt,
  readAt,
  readRawFooter,
  setStructs,
  structsAt,
  textAt,
} from './raw-footer.ts';
import type { ThriftList, ThriftStruct } from './thrift.ts';

interface Finish {
  /** The schema of each column in the files that were merged. */
  readonly columns: ReadonlyMap<string, readonly ThriftStruct[]>;
  readonly keyValues: ThriftStruct[];
  readonly withBloomFilter: ReadonlySet<string>;
  /** The columns that keep the minimums and maximums of their row groups and pages. */
  readonly withBounds: ReadonlySet<string>;
}

/** Something after the pages. Field `id` of `owner` is its offset, and the next is its length. */
interface Extent {
  readonly owner: ThriftStruct;
  readonly id: number;
  readonly offset: number;
  readonly length: number;
  readonly wanted: boolean;
}

export async function finishFile(path: string, finish: Finish): Promise<void> {
  await using file = await open(path, 'r+');
  const footer = await readRawFooter(file);
  restoreSchema(footer, finish.columns);
  if (finish.keyValues.length > 0) setStructs(footer, FILE.keyValues, finish.keyValues);
  const chunks = structsAt(footer, FILE.rowGroups).flatMap((group) =>
    structsAt(group, ROW_GROUP.columns),
  );
  for (const chunk of chunks) if (!finish.withBounds.has(columnOf(chunk))) dropBounds(chunk);
  const extents = chunks.flatMap((chunk) => extentsOf(chunk, finish));
  const pagesEnd = chunks.reduce((end, chunk) => Math.max(end, endOf(chunk)), 0);
  const end = await compact(file, extents, pagesEnd);
  await file.truncate(end);
  await writeAt(file, end, encodeFooter(footer));
}

/** Gives each column the very logical type that it had, after making sure it is stored alike. */
function restoreSchema(footer: ThriftStruct, originals: Finish['columns']): void {
  const elements = [...columnsOf(footer)].flatMap(([name, written]) => {
    const original = originals.get(name) ?? [];
    if (shapeOf(original) === shapeOf(written)) return original;
    const message = `column ${JSON.stringify(name)} would not be stored as it is now`;
    throw new PenstockError('conflict', `${message}: ${shapeOf(original)} as ${shapeOf(written)}`);
  });
  setStructs(footer, FILE.schema, [structsAt(footer, FILE.schema)[0]!, ...elements]);
}

function shapeOf(elements: readonly ThriftStruct[]): string {
  const shapes = elements.map((element) => [
    textAt(element, ELEMENT.name),
    ...[ELEMENT.type, ELEMENT.length, ELEMENT.repetition].map((id) => numberAt(element, id)),
  ]);
  return JSON.stringify(shapes);
}

function metadataOf(chunk: ThriftStruct): ThriftStruct {
  return chunk.get(CHUNK.metadata)!.value as ThriftStruct;
}

function endOf(chunk: ThriftStruct): number {
  const at = (id: number): number | undefined => numberAt(metadataOf(chunk), id);
  const start = at(CHUNK_METADATA.dictionaryPage) || at(CHUNK_METADATA.dataPage)!;
  return start + at(CHUNK_METADATA.size)!;
}

function columnOf(chunk: ThriftStruct): string {
  const path = metadataOf(chunk).get(CHUNK_METADATA.path)!.value as ThriftList;
  return (path.items[0] as Buffer).toString();
}

function dropBounds(chunk: ThriftStruct): void {
  const statistics = metadataOf(chunk).get(CHUNK_METADATA.statistics)?.value as
    ThriftStruct | undefined;
  for (const id of statistics?.keys() ?? []) if (id !== STATISTICS.nulls) statistics!.delete(id);
}

function extentsOf(chunk: ThriftStruct, { withBloomFilter, withBounds }: Finish): Extent[] {
  const extent = (owner: ThriftStruct, id: number, wanted: boolean): Extent[] => {
    const offset = numberAt(owner, id);
    return offset ? [{ owner, id, offset, length: numberAt(owner, id + 1)!, wanted }] : [];
  };
  return [
    ...extent(metadataOf(chunk), CHUNK_METADATA.bloom, withBloomFilter.has(columnOf(chunk))),
    ...extent(chunk, CHUNK.columnIndex, withBounds.has(columnOf(chunk))),
    // Every column needs this one for a reader to skip the pages that another column rules out.
    ...extent(chunk, CHUNK.offsetIndex, true),
  ];
}

/** Moves the wanted extents down over the others, and gives the end of the last. */
async function compact(file: FileHandle, extents: Extent[], pagesEnd: number): Promise<number> {
  let end = pagesEnd;
  for (const { owner, id, offset, length, wanted } of extents.sort((a, b) => a.offset - b.offset)) {
    if (!wanted) {
      owner.delete(id);
      owner.delete(id + 1);
    } else if (offset >= pagesEnd) {
      await writeAt(file, end, await readAt(file, offset, length));
      owner.get(id)!.value = BigInt(end);
      end += length;
    }
  }
  return end;
}

async function writeAt(file: FileHandle, position: number, bytes: Buffer): Promise<void> {
  for (let done = 0; done < bytes.length;) {
    done += (await file.write(bytes, done, undefined, position + done)).bytesWritten;
  }
}
