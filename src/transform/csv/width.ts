// A stray or lost delimiter shifts every value after it, and only the number of fields shows it.
// A transform may read just the first fields, so the right number has to come from the input.
// It comes from this input alone: a message's fate must not depend on which worker read what before.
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
  readonly hasSplitValue: boolean;
}

/** Settles the width of an input. */
export class Widths {
  readonly #layout: Layout;
  readonly declared: Width;

  constructor(layout: Layout) {
    this.#layout = layout;
    this.declared = { fields: layout.width, basis: 'the transform reads' };
  }

  /** `headerFields` is 0 when no skipped line was wide enough to be the header. */
  ofMany(samples: readonly Sample[], headerFields: number): Width {
    const plausible = samples.filter(({ fields }) => fields >= this.#layout.leastWidth);
    const groups = new Map<number, Sample[]>();
    for (const one of plausible) groups.set(one.fields, [...(groups.get(one.fields) ?? []), one]);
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
    if (commonest.every((sample) => sample.hasSplitValue)) return this.declared;
    return { fields, basis: 'the other records have' };
  }

  /** A record with no neighbours may have spare fields, unless it shows a value cut in two. */
  ofOne(fields: number, hasSplitValue: boolean): Width {
    const { declared } = this;
    if (fields === declared.fields || fields < this.#layout.leastWidth) return declared;
    return hasSplitValue ? declared : { fields, basis: declared.basis };
  }

  /** A reject that is read again has no neighbours, and its width may be why it was refused. */
  ofExcerpt(fields: number): Width {
    const fits = fields >= this.#layout.leastWidth && fields < this.declared.fields;
    return fits ? { fields, basis: this.declared.basis } : this.declared;
  }
}
