import type { Catalog } from '../catalog/catalog.ts';
import { findTransform } from '../catalog/lookup.ts';
import type { TableBuffer } from '../ingest/buffer.ts';
import type { Delivery } from '../ingest/delivery.ts';
import type { Plans } from '../ingest/plans.ts';
import type { Reject, SchemaLookup } from '../transform/input.ts';
import type { TopicPartition } from './client/partitions.ts';
import { appendDescribed, rejectMessage } from './described.ts';
import type { Slice } from './records/slicer.ts';
import { createSchemaLookup } from './registry.ts';
import type { Source } from './sources.ts';

const MAX_MESSAGES = 16_384;
// Each may bring a transform of its own, and a buffer can be found full only between slices.
const MAX_DESCRIBED_MESSAGES = 64;

/** Hands a source's messages to a buffer, under the definitions of the moment. */
export class Intake {
  /** The most that a slice should hold. */
  readonly maxMessages: number;
  readonly #state: { readonly catalog: Catalog; readonly plans: Plans };
  readonly #current: () => Source;
  readonly #schemas: SchemaLookup | undefined;

  constructor(state: { catalog: Catalog; plans: Plans }, current: () => Source) {
    const { schemaRegistry, selfDescribed } = current().settings;
    this.maxMessages = selfDescribed ? MAX_DESCRIBED_MESSAGES : MAX_MESSAGES;
    this.#state = state;
    this.#current = current;
    this.#schemas = schemaRegistry && createSchemaLookup(schemaRegistry);
  }

  /** Gives the slice's rejects. If it fails, it has added nothing. */
  async append(
    buffer: TableBuffer,
    { topic, partition }: TopicPartition,
    { messages, damage }: Slice,
  ): Promise<readonly Reject[]> {
    if (messages.count === 0) return [];
    const { uuid, table, settings } = this.#current();
    const delivery: Omit<Delivery, 'transform'> = {
      table,
      origin: { method: 'kafka', sourceUuid: uuid, topic, partition },
      variables: settings.variables,
      schemas: this.#schemas,
    };
    if (damage !== undefined) {
      const rejects = [rejectMessage(messages, 0, damage)];
      await buffer.reject({ ...delivery, messages }, rejects);
      return rejects;
    }
    if (settings.selfDescribed) {
      return appendDescribed({ ...this.#state, buffer, delivery, settings }, messages);
    }
    const transform = findTransform(table, settings.transform);
    return (await buffer.append({ ...delivery, transform, messages })).rejects;
  }
}
