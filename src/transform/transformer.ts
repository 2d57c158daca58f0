import { open } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Batch } from '../columns/batch.ts';
import { Bytes } from '../columns/bytes.ts';
import { MIB } from '../units.ts';
import { ChunkReader } from './compression/chunk-reader.ts';
import type { TextReader } from './contracts.ts';
import { CsvReader } from './csv/reader.ts';
import { expand, expandStream, looksPlain } from './expand.ts';
import { BadInput, TooMuchAtOnce } from './fault.ts';
import { headOf, isPlainText } from './files.ts';
import { finishPiece } from './finish.ts';
import type { InputContext, Messages, Outcome, SchemaLookup } from './input.ts';
import { JsonReader } from './json/reader.ts';
import { ENOUGH_EXPANDED_BYTES } from './limits.ts';
import type { Plan } from './plan.ts';
import { addDecoded, gather, parquetRecords, startsAsParquet } from './records.ts';
import type { RegistryDecoder } from './registry/decoder.ts';
import type { Piece } from './rows/piece.ts';
import { RowWriter } from './rows/writer.ts';
import { TextWindow, type TextSource } from './text-window.ts';
import { toUtf8, toUtf8Stream } from './text/decode.ts';

const MAX_SLICE_BYTES = 512 * 1024;
// A call to the script process costs a millisecond, and a query several, whatever their size. So
// those stages are given many slices of a stream at once.
const SLICES_FOR_SCRIPTS = 8;
const SLICES_FOR_SQL = 32;
// Every row takes room in every column, so a wide transform reads in smaller slices.
const SLICE_BYTES_TIMES_COLUMNS = 16 * MIB;

/** Turns input into rows at the end of a batch, and rejects. Calls must not overlap. */
export class Transformer {
  readonly #plan: Plan;
  readonly #rows: RowWriter;
  readonly #reader: TextReader;
  /** How much text is read before other work gets a turn. */
  readonly #sliceBytes: number;
  #registry: RegistryDecoder | undefined;

  constructor(plan: Plan) {
    const { transform, fields } = plan;
    this.#plan = plan;
    this.#rows = new RowWriter(plan);
    this.#reader =
      transform.format.type === 'csv'
        ? new CsvReader(transform, this.#rows)
        : new JsonReader(this.#rows, transform.format.envelopes);
    this.#sliceBytes = Math.min(
      MAX_SLICE_BYTES,
      Math.ceil(SLICE_BYTES_TIMES_COLUMNS / fields.length),
    );
  }

  get batch(): Batch {
    return this.#rows.batch;
  }

  /** Hands the batch over, and starts an empty one. */
  takeBatch(): Batch {
    return this.#rows.takeBatch();
  }

  /** Bad data ends as rejects. A failure is a dependency's, and leaves the batch as it was. */
  async append(messages: Messages, context: InputContext): Promise<Outcome> {
    const schemas = context.plain ? undefined : context.schemas;
    const registry = schemas && (await this.#prepareRegistry(messages, schemas));
    return this.#piece(context, messages, async (piece) => {
      const { bytes, starts, ends } = messages;
      const inBulk = registry ?? (this.#expectsPlainText(context) ? this.#reader : undefined);
      const onMessage = (index: number): void => piece.startMessage(index);
      for (let index = 0; index < messages.count; index++) {
        const taken = inBulk?.readMessages(messages, index, onMessage);
        if (taken) {
          index += taken - 1;
          continue;
        }
        const start = starts[index]!;
        const end = ends[index]!;
        if (piece.expandedBytes > ENOUGH_EXPANDED_BYTES && messages.divisible) {
          throw new TooMuchAtOnce(index);
        }
        piece.startMessage(index);
        try {
          if (start < end && registry) registry.decode(bytes, start, end);
          else if (start < end && !this.#readInPlace(bytes, start, end, context)) {
            await this.#readMessage(bytes.buffer.subarray(start, end), piece, context);
          }
        } catch (error) {
          if (!(error instanceof BadInput)) throw error;
          this.#rows.cancel();
          piece.rejectMessage(bytes.buffer.subarray(start, end), error);
        }
        if (piece.messageRecords === 0) piece.emptyMessages++;
      }
    });
  }

  /**
   * Reads input of any size in pieces, between which the batch may be taken. Input that cannot be
   * read on, such as damaged gzip, fails with `bad_data`.
   */
  async *stream(chunks: AsyncIterable<Buffer>, context: InputContext): AsyncGenerator<Outcome> {
    const { format, compression, encoding } = this.#plan.transform;
    const expanded = context.plain ? chunks : expandStream(chunks, compression);
    if (context.plain) yield* this.#streamChunks(expanded, context);
    else if (format.type === 'parquet') yield* this.#streamParquet(await gather(expanded), context);
    else yield* this.#streamChunks(toUtf8Stream(expanded, encoding), context);
  }

  async *file(path: string, context: InputContext): AsyncGenerator<Outcome> {
    const { format, compression, encoding } = this.#plan.transform;
    await using file = await open(path);
    const head = compression.length === 0 ? await headOf(file) : undefined;
    if (head && format.type === 'parquet' && startsAsParquet(head)) {
      yield* this.#streamParquet(path, context);
    } else if (head && format.type !== 'parquet' && encoding === undefined && isPlainText(head)) {
      yield* this.#streamText(async (target) => (await file.read(target)).bytesRead, context);
    } else {
      yield* this.stream(
        file.createReadStream({ autoClose: false, highWaterMark: MAX_SLICE_BYTES }),
        context,
      );
    }
  }

  async #piece(
    context: InputContext,
    messages: Messages | undefined,
    read: (piece: Piece) => Promise<void> | void,
  ): Promise<Outcome> {
    const piece = this.#rows.startPiece(context, messages);
    try {
      await read(piece);
      return await finishPiece(this.#plan, piece, this.#rows.forStages(), context);
    } catch (error) {
      piece.batch.truncate(piece.first);
      throw error;
    } finally {
      this.#rows.endPiece();
    }
  }

  #expectsPlainText({ plain }: InputContext): boolean {
    const { format, compression, encoding } = this.#plan.transform;
    const declaresNone = compression.length === 0 && encoding === undefined;
    return format.type !== 'parquet' && (plain === true || declaresNone);
  }

  /** A short message of plain UTF-8. False when it needs `#readMessage`. */
  #readInPlace(bytes: Bytes, start: number, end: number, context: InputContext): boolean {
    const asItIs =
      this.#expectsPlainText(context) && (context.plain || looksPlain(bytes.buffer, start, end));
    if (!asItIs || end - start > this.#sliceBytes) return false;
    this.#reader.open(context.excerpt === true);
    this.#reader.read(bytes, start, end, true);
    return true;
  }

  async #readMessage(message: Buffer, piece: Piece, context: InputContext): Promise<void> {
    const { format, compression, encoding } = this.#plan.transform;
    const content = context.plain ? message : await expand(message, compression);
    if (content !== message) piece.expandedBytes += content.length;
    // The sample of a Parquet transform, and a record cut out of Parquet, are JSON.
    if (format.type !== 'parquet' || (context.plain && !startsAsParquet(content))) {
      const text = context.plain ? content : toUtf8(content, encoding);
      return this.#readInSlices(new Bytes(text), piece, context);
    }
    for await (const { records, firstNumber } of parquetRecords(content)) {
      piece.weighMessage();
      addDecoded(this.#rows, records, firstNumber, format.envelopes);
      await nextTurn();
    }
  }

  async #readInSlices(text: Bytes, piece: Piece, context: InputContext): Promise<void> {
    const { length } = text.buffer;
    this.#reader.open(context.excerpt === true);
    let start = 0;
    for (let size = this.#sliceBytes; start + size < length;) {
      piece.weighMessage();
      const next = this.#reader.read(text, start, start + size, false);
      size = next === start ? size * 2 : this.#sliceBytes;
      start = next;
      await nextTurn();
    }
    this.#reader.read(text, start, length, true);
  }

  async *#streamChunks(
    text: AsyncIterable<Buffer>,
    context: InputContext,
  ): AsyncGenerator<Outcome> {
    const chunks = new ChunkReader(text);
    try {
      yield* this.#streamText((target) => chunks.copyTo(target), context);
    } finally {
      await chunks.close();
    }
  }

  async *#streamText(text: TextSource, context: InputContext): AsyncGenerator<Outcome> {
    const { scripts, sql } = this.#plan;
    const size = this.#sliceBytes * (sql ? SLICES_FOR_SQL : scripts ? SLICES_FOR_SCRIPTS : 1);
    const window = new TextWindow(context.pieceBytes ?? size);
    this.#reader.open(context.excerpt === true);
    for (let more = true; more;) {
      more = await window.fill(text);
      let read = 0;
      const outcome = await this.#piece(context, undefined, () => {
        read = this.#reader.read(window.bytes, 0, window.length, !more);
      });
      window.advance(read);
      yield outcome;
    }
  }

  async *#streamParquet(input: Buffer | string, context: InputContext): AsyncGenerator<Outcome> {
    const { format } = this.#plan.transform;
    const envelopes = format.type === 'csv' ? [] : format.envelopes;
    for await (const { records, firstNumber } of parquetRecords(input)) {
      const add = (): void => addDecoded(this.#rows, records, firstNumber, envelopes);
      yield await this.#piece(context, undefined, add);
    }
  }

  async #prepareRegistry(messages: Messages, schemas: SchemaLookup): Promise<RegistryDecoder> {
    if (this.#registry === undefined) {
      const { RegistryDecoder } = await import('./registry/decoder.ts');
      this.#registry = new RegistryDecoder(this.#rows, new JsonReader(this.#rows, []));
    }
    await this.#registry.prepare(messages, schemas);
    return this.#registry;
  }
}
