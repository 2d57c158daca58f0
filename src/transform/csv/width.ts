// A stray or lost delimiter shifts every value after it, and only the number of fields shows it.
// A transform may read just the first fields, so the right number has to come from the input.
import type { Layout } from './layout.ts';

/** How many fields a record must have, and how that is known. */
export interface Width {
  readonly fields: number;
  readonly basis: 'the header has' | 'the other records have' | 'the transform reads';
}

/** One of the first records of an input. */
export interface Sample {
  readonly fields: number;
  readonly endsWithDelimiter: boolean;
  readonly hasSplitDecimal: boolean;
}

const MAX_CONFIDENCE = 8;

/** Settles the width of each input that one reader is given. */
export class Widths {
  readonly #layout: Layout;
  readonly declared: Width;
  /** A running majority among inputs of one record, such as most Kafka messages. */
  #usual: Width;
  #confidence = 0;

  constructor(layout: Layout) {
    this.#layout = layout;
    this.declared = { fields: layout.width, basis: 'the transform reads' };
    this.#usual = this.declared;
  }

  /** `headerFields` is 0 when no skipped line was wide enough to be the header. */
  ofMany(samples: readonly Sample[], headerFields: number): Width {
    const plausible = samples.filter(({ fields }) => fields >= this.#layout.leastWidth);
    const groups = Map.groupBy(plausible, ({ fields }) => fields);
    const [commonest = []] = [...groups.values()].sort((a, b) => b.length - a.length);
    const fields = commonest[0]?.fields;
    if (headerFields > 0 && !groups.has(headerFields)) {
      if (fields === this.declared.fields && commonest.length > 1) return this.declared;
      if (fields === headerFields + 1 && commonest.every((sample) => sample.endsWithDelimiter)) {
        return { fields, basis: 'the other records have' };
      }
    }
    if (headerFields > 0) return { fields: headerFields, basis: 'the header has' };
    // The transform's own width is far likelier than any other, so a minority of it is enough.
    const asDeclared = groups.get(this.declared.fields)?.length ?? 0;
    if (fields === undefined || 4 * asDeclared >= commonest.length) return this.declared;
    if (commonest.every((sample) => sample.hasSplitDecimal)) return this.declared;
    return { fields, basis: 'the other records have' };
  }

  /** A record that stands alone is compared with those that came alone before it. */
  ofOne(fields: number, hasSplitDecimal: () => boolean): Width {
    if (fields === this.#usual.fields) {
      this.#confidence = Math.min(this.#confidence + 1, MAX_CONFIDENCE);
      return this.#usual;
    }
    const isDeclared = fields === this.declared.fields;
    if (fields < this.#layout.leastWidth || (!isDeclared && hasSplitDecimal())) {
      return this.declared;
    }
    if (--this.#confidence <= 0) {
      this.#usual = isDeclared ? this.declared : { fields, basis: 'the other records have' };
      this.#confidence = 1;
    }
    return isDeclared ? this.declared : this.#usual;
  }

  /** A reject that is read again has no neighbours, and its width may be why it was refused. */
  ofExcerpt(fields: number): Width {
    const fits = fields >= this.#layout.leastWidth && fields < this.declared.fields;
    return fits ? { fields, basis: this.declared.basis } : this.declared;
  }
}
