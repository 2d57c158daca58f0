import { Bytes, sameBytes } from '../../columns/bytes.ts';
import { Dictionary } from '../../columns/dictionary.ts';
import type { Place, Sink } from '../contracts.ts';
import { COLON } from './tokens.ts';

// Longer keys are rare, and only their start is compared without a loop.
const INLINE_BYTES = 16;

/**
 * A place in the records, with what the scanner has learnt about it. Producers nearly always write
 * keys in one order, so each key remembers the one that followed it, and the scanner only has to
 * confirm that guess.
 */
export class KeyNode {
  readonly place: Place;
  readonly sink: Sink | undefined;
  /** The guess for the first key of an object found here. */
  first: KeyNode | undefined = undefined;
  /** The guess for the key after this one. */
  next: KeyNode | undefined = undefined;
  /** The number of the last object that had this key, which is how a duplicate shows. */
  seenIn = 0;
  /** The length of `"key":`; 0 for a node that is never guessed. */
  readonly length: number;
  readonly #spelling: DataView;
  // Four words that cover up to `INLINE_BYTES` of it, overlapping where it is shorter.
  readonly #word0: number = 0;
  readonly #word1: number = 0;
  readonly #word2: number = 0;
  readonly #word3: number = 0;
  readonly #at1: number = 0;
  readonly #at2: number = 0;
  readonly #at3: number = 0;
  #spellings: Dictionary | undefined = undefined;
  /** By their id in `#spellings`. */
  readonly #members: (KeyNode | undefined)[] = [undefined];
  readonly #elements: KeyNode[] = [];

  constructor(place: Place, quotedKey: Uint8Array = new Uint8Array(0)) {
    this.place = place;
    this.sink = place.sink;
    const spelling = (this.#spelling = new DataView(withColon(quotedKey).buffer));
    this.length = spelling.byteLength < 4 ? 0 : spelling.byteLength;
    if (this.length === 0) return;
    this.#at3 = Math.min(this.length, INLINE_BYTES) - 4;
    this.#at1 = Math.min(4, this.#at3);
    this.#at2 = Math.min(8, this.#at3);
    this.#word0 = spelling.getInt32(0, true);
    this.#word1 = spelling.getInt32(this.#at1, true);
    this.#word2 = spelling.getInt32(this.#at2, true);
    this.#word3 = spelling.getInt32(this.#at3, true);
  }

  /** Whether this key and its colon stand at `at`. The caller has checked that `length` fits. */
  standsAt(view: DataView, at: number): boolean {
    const { length } = this;
    if (length === 0) return false;
    const difference =
      (view.getInt32(at, true) ^ this.#word0) |
      (view.getInt32(at + this.#at1, true) ^ this.#word1) |
      (view.getInt32(at + this.#at2, true) ^ this.#word2) |
      (view.getInt32(at + this.#at3, true) ^ this.#word3);
    if (difference !== 0) return false;
    return length <= INLINE_BYTES || sameBytes(this.#spelling, 0, view, at, at + length);
  }

  /** The member that this unescaped key names, if it has been learnt. */
  member(key: Bytes, start: number, end: number, hash?: number): KeyNode | undefined {
    return this.#members[this.#spellings?.find(key, start, end, hash) ?? 0];
  }

  /** `quotedKey` is the key as the input spells it, which is the form to expect next time. */
  learnMember(key: Buffer, quotedKey: Buffer): KeyNode | undefined {
    const spellings = (this.#spellings ??= new Dictionary());
    const bytes = new Bytes(key);
    const id = spellings.add(bytes, 0, key.length);
    // A key that could not be found again would hide its duplicates.
    if (spellings.find(bytes, 0, key.length) !== id) return undefined;
    return (this.#members[id] = new KeyNode(this.place.member(key.toString()), quotedKey));
  }

  element(index: number): KeyNode | undefined {
    return index < this.#elements.length ? this.#elements[index] : undefined;
  }

  /** Elements are learnt in order. */
  learnElement(index: number): KeyNode {
    return (this.#elements[index] = new KeyNode(this.place.element(index)));
  }
}

function withColon(quotedKey: Uint8Array): Uint8Array {
  const bytes = new Uint8Array(quotedKey.length + 1).fill(COLON);
  bytes.set(quotedKey);
  return bytes;
}
