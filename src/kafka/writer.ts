import type { OffsetMove } from '../catalog/catalog.ts';
import type { Sealed, TableBuffer } from '../ingest/buffer.ts';
import { flush, type Destination } from '../ingest/flush.ts';
import type { SourceEvents } from '../telemetry/kafka-events.ts';
import { Turns } from '../waiting.ts';
import type { DeadLetters } from './dead-letters.ts';
import type { Intake } from './intake.ts';
import type { Slice } from './records/slicer.ts';
import type { Cursor } from './seek.ts';

interface WriterOptions {
  readonly destination: Destination;
  readonly sourceUuid: string;
  readonly cursors: readonly Cursor[];
  readonly buffer: TableBuffer;
  readonly intake: Intake;
  readonly deadLetters: DeadLetters | undefined;
  readonly events: SourceEvents;
  /** Stops a flush that keeps failing. */
  readonly giveUp: AbortSignal;
  /** The cursors' stored offsets have moved. */
  readonly onCommit: (sealed: Sealed) => void;
  /** A flush was refused or has failed, and the cursors no longer say where the source stands. */
  readonly onSpoiled: () => void;
}

// For offsets that moved over nothing to store, such as a transaction's marker.
const BARE_OFFSETS_MS = 1000;
const MAX_TIMER_MS = 2 ** 31 - 1;

/**
 * Keeps one buffer and its cursors in step, and flushes the two together. At most one flush runs,
 * while appending goes on; when the next buffer fills before it ends, appends wait.
 */
export class Writer {
  readonly #options: WriterOptions;
  /** Appends and seals take turns, so that a seal never falls between rows and their offset. */
  readonly #turns = new Turns();
  /** Never fails. Undefined between flushes. */
  #flushing: Promise<void> | undefined;
  #flushStartedMs = 0;
  /** When a cursor first moved since the last seal. Infinity if none has. */
  #movedAtMs = Infinity;
  #timer: NodeJS.Timeout | undefined;
  /** Once set, nothing more is appended or committed: it would leave a hole in the offsets. */
  #spoiled = false;
  #failure: unknown;

  constructor(options: WriterOptions) {
    this.#options = options;
  }

  get flushingForMs(): number {
    return this.#flushing === undefined ? 0 : Date.now() - this.#flushStartedMs;
  }

  /** If it fails, nothing was added, and the same slice may be given again. */
  append(cursor: Cursor, slice: Slice): Promise<void> {
    const { buffer, intake, deadLetters } = this.#options;
    return this.#turns.run(async () => {
      if (buffer.full) await this.#makeRoom();
      if (this.#spoiled) return;
      const rejects = await intake.append(buffer, cursor, slice);
      deadLetters?.add(cursor, slice.messages, rejects);
      cursor.next = slice.nextOffset;
      this.#movedAtMs = Math.min(this.#movedAtMs, Date.now());
      this.#flushIfDue();
    });
  }

  /** Commits all that was appended before, unless the writer is spoiled. */
  flush(): Promise<void> {
    return this.#turns.run(async () => {
      await this.#flushing;
      this.#startFlush();
      await this.#flushing;
    });
  }

  /** Flushes, and drops whatever could not be. Fails as the flush did. No append may follow. */
  async close(): Promise<void> {
    await this.flush();
    clearTimeout(this.#timer);
    await this.#options.buffer.discard();
    if (this.#failure !== undefined) throw this.#failure;
  }

  async #makeRoom(): Promise<void> {
    this.#options.events.paused(true);
    await this.#flushing;
    this.#options.events.paused(false);
    this.#startFlush();
  }

  /** In turn only. */
  #flushIfDue(): void {
    clearTimeout(this.#timer);
    if (this.#flushing !== undefined || this.#spoiled || this.#movedAtMs === Infinity) return;
    const { dueAtMs } = this.#options.buffer;
    const waitMs =
      (dueAtMs === Infinity ? this.#movedAtMs + BARE_OFFSETS_MS : dueAtMs) - Date.now();
    if (waitMs <= 0) this.#startFlush();
    else this.#timer = setTimeout(() => this.#checkSoon(), Math.min(waitMs, MAX_TIMER_MS));
  }

  #checkSoon(): void {
    void this.#turns.run(() => this.#flushIfDue());
  }

  /** In turn only, and between flushes. */
  #startFlush(): void {
    if (this.#spoiled || this.#movedAtMs === Infinity) return;
    this.#movedAtMs = Infinity;
    this.#flushStartedMs = Date.now();
    this.#flushing = this.#sealAndCommit()
      .catch((error: unknown) => this.#spoil(error))
      .finally(() => {
        this.#flushing = undefined;
        this.#checkSoon();
      });
  }

  async #sealAndCommit(): Promise<void> {
    const { destination, sourceUuid, cursors, buffer, deadLetters, giveUp } = this.#options;
    // These three are taken before the first wait, and so hold the same messages.
    const moved = new Map<Cursor, OffsetMove>();
    for (const cursor of cursors) {
      const { stored, next } = cursor;
      if (next > stored.offset)
        moved.set(cursor, { from: stored, to: { ...stored, offset: next } });
    }
    const letters = deadLetters?.take() ?? [];
    const sealed = await buffer.seal();

    await deadLetters?.send(letters, giveUp);
    const offsets = { sourceUuid, moves: [...moved.values()] };
    const result = await flush(destination, sealed, { offsets }, { signal: giveUp });
    if (result !== 'committed') return this.#spoil(undefined);
    for (const [cursor, { to }] of moved) cursor.stored = to;
    this.#options.onCommit(sealed);
  }

  #spoil(failure: unknown): void {
    this.#spoiled = true;
    this.#failure = failure;
    this.#options.onSpoiled();
  }
}
