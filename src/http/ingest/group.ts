import type { Claim } from '../../catalog/catalog.ts';
import type { Table } from '../../catalog/definitions.ts';
import { qualifiedName } from '../../catalog/lookup.ts';
import { TableBuffer, type BufferOptions } from '../../ingest/buffer.ts';
import { PendingCommit, type Destination } from '../../ingest/flush.ts';
import { joinColumns } from '../../ingest/self-described.ts';
import { httpEvents } from '../../telemetry/http-events.ts';
import { messagesOf } from '../../transform/messages.ts';
import { HttpError, OUTAGE_RETRY_SECONDS } from '../errors.ts';
import { claimOf, receiptOfClaim } from './idempotency.ts';
import {
  addToReceipt,
  emptyReceipt,
  isAllRejected,
  isOneDocument,
  type Receipt,
} from './receipt.ts';
import { sliceBytesFor, slicesOf } from './slices.ts';
import { runsUntrustedCode, type Ticket } from './submission.ts';

// The client still has its data, so it is told of an outage rather than kept waiting.
const OUTAGE_PATIENCE_MS = 5000;
const MAX_QUEUED_MS = 60_000;

export interface GroupOptions extends Destination, BufferOptions {
  readonly giveUp: AbortSignal;
}

/** Commits requests to one table together, and answers each of them. Never fails. */
export async function commitGroup(
  tickets: readonly Ticket[],
  options: GroupOptions,
): Promise<void> {
  try {
    let open = tickets;
    while (open.length > 0) open = await new Round(open, options).run();
  } catch (error) {
    for (const ticket of tickets) ticket.reject(error);
  }
}

/**
 * One attempt at a commit. Rows cannot be taken out of a buffer or a file, so when a request turns
 * out to be bad, or its key to be claimed, the others go into another round without it.
 */
class Round {
  readonly #tickets: readonly Ticket[];
  readonly #options: GroupOptions;
  readonly #table: Table;
  readonly #buffer: TableBuffer;
  readonly #pending: PendingCommit;
  /** Something of a refused request is in the buffer, or in a file. */
  #spoiled = false;

  constructor(tickets: readonly Ticket[], options: GroupOptions) {
    this.#tickets = tickets;
    this.#options = options;
    this.#table = tickets.at(-1)!.delivery.table;
    this.#buffer = new TableBuffer(this.#table, options);
    const patience = { signal: options.giveUp, patienceMs: OUTAGE_PATIENCE_MS };
    this.#pending = new PendingCommit(options, this.#table, patience);
  }

  /** Gives the tickets that are still unanswered. */
  async run(): Promise<Ticket[]> {
    try {
      const { fresh, twins } = await this.#answerRepeats(this.#refuseOverdue());
      const accepted = new Map<Ticket, Receipt>();
      for (const ticket of fresh) {
        const receipt = await this.#accept(ticket);
        if (receipt !== undefined) accepted.set(ticket, receipt);
      }
      const done = accepted.size > 0 && !this.#spoiled && (await this.#commit(accepted));
      return done ? twins : [...accepted.keys(), ...twins];
    } finally {
      await this.#buffer.discard();
      await this.#pending.abandon();
    }
  }

  #refuseOverdue(): Ticket[] {
    return this.#tickets.filter((ticket) => {
      if (Date.now() - ticket.queuedMs < MAX_QUEUED_MS) return true;
      ticket.reject(new HttpError(503, 'the table is overloaded; try again', OUTAGE_RETRY_SECONDS));
      return false;
    });
  }

  /** A twin has the key of a fresh ticket, and waits to see what becomes of that one. */
  async #answerRepeats(tickets: Ticket[]): Promise<{ fresh: Ticket[]; twins: Ticket[] }> {
    const keys = new Set(tickets.flatMap(({ idempotency }) => idempotency?.key ?? []));
    if (keys.size === 0) return { fresh: tickets, twins: [] };
    const claims = await this.#options.catalog.claims(this.#table.uuid, [...keys]);
    const fresh: Ticket[] = [];
    const twins: Ticket[] = [];
    for (const ticket of tickets) {
      const key = ticket.idempotency?.key;
      if (key !== undefined && claims.has(key)) answerRepeat(ticket, claims.get(key)!);
      else if (key === undefined || keys.delete(key)) fresh.push(ticket);
      else twins.push(ticket);
    }
    return { fresh, twins };
  }

  /** Undefined when the request is refused, which it has then been told. */
  async #accept(ticket: Ticket): Promise<Receipt | undefined> {
    const { delivery, described } = ticket;
    try {
      const receipt = await this.#transform(ticket);
      if (!isAllRejected(receipt)) {
        // Only now, since a column's type is for ever, and a wrong guess at it must do no harm.
        if (described && receipt.rows > 0) {
          await joinColumns(this.#options.catalog, delivery.table, described);
        }
        return receipt;
      }
      ticket.resolve({ receipt, repeated: false });
    } catch (error) {
      ticket.reject(error);
    }
    this.#spoiled = true;
    return undefined;
  }

  async #transform(ticket: Ticket): Promise<Receipt> {
    const { delivery, data } = ticket;
    const sliceBytes = sliceBytesFor(delivery.transform.value, runsUntrustedCode(ticket));
    const outcomes =
      data.length > sliceBytes
        ? this.#buffer.load(slicesOf(data, sliceBytes), { ...delivery, pieceBytes: sliceBytes })
        : [await this.#buffer.append({ ...delivery, messages: messagesOf([data]) })];
    const oneDocument = isOneDocument(delivery.transform.value, data);
    const receipt = emptyReceipt();
    for await (const outcome of outcomes) {
      addToReceipt(receipt, outcome, oneDocument);
      if (!this.#buffer.full) continue;
      const sealed = await this.#buffer.seal();
      if (!this.#spoiled) await this.#pending.write(sealed);
    }
    return receipt;
  }

  /** False when another process has just claimed one of the keys. */
  async #commit(accepted: ReadonlyMap<Ticket, Receipt>): Promise<boolean> {
    const claims = [...accepted].flatMap(([{ idempotency }, receipt]): Claim[] =>
      idempotency === undefined ? [] : [claimOf(this.#table.uuid, idempotency, receipt)],
    );
    await this.#pending.write(await this.#buffer.seal());
    const result = await this.#pending.commit({ claims });
    if (result === 'already_claimed') return false;
    if (result !== 'committed') {
      throw new HttpError(404, `the table ${qualifiedName(this.#table)} has been deleted`);
    }
    httpEvents(this.#options.telemetry).groupCommitted(accepted.size);
    for (const [ticket, receipt] of accepted) ticket.resolve({ receipt, repeated: false });
    return true;
  }
}

function answerRepeat(ticket: Ticket, claim: string): void {
  try {
    ticket.resolve({ receipt: receiptOfClaim(claim, ticket.idempotency!), repeated: true });
  } catch (error) {
    ticket.reject(error);
  }
}
