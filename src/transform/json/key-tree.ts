import { Bytes } from '../../columns/bytes.ts';
import { Dictionary } from '../../columns/dictionary.ts';
import type { Place, Sink } from '../contracts.ts';

const NO_WORDS = new Int32Array(0);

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
  /** The length of `"key":`. */
  readonly length: number;
  /** `"key":` as words. The last is its final four bytes, and so may overlap the one before. */
  readonly #words: Int32Array;
  #spellings: Dictionary | undefined = undefined;
  /** By their id in `#spellings`. */
  readonly #members: (KeyNode | undefined)[] = [undefined];
  readonly #elements: KeyNode[] = [];

  constructor(place: Place, quotedKey?: Buffer) {
    this.place = place;
    this.sink = place.sink;
    this.length = quotedKey === undefined ? 0 : quotedKey.length + 1;
    this.#words = quotedKey === undefined ? NO_WORDS : wordsOf(quotedKey);
  }

  /** Whether this key and its colon stand at `at`. The caller has checked that `length` fits. */
  standsAt(view: DataView, at: number): boolean {
    const words = this.#words;
    const last = words.length - 1;
    for (let word = 0; word < last; word++) {
      if (view.getInt32(at + word * 4, true) !== words[word]) return false;
    }
    return last >= 0 && view.getInt32(at + this.length - 4, true) === words[last];
  }

  /** The member that this unescaped key names, if it has been learnt. */
  member(key: Bytes, start: number, end: number): KeyNode | undefined {
    return this.#members[this.#spellings?.find(key, start, end) ?? 0];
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

/** None for the empty key, which is shorter than a word, and so is never guessed. */
function wordsOf(quotedKey: Buffer): Int32Array {
  const text = Buffer.concat([quotedKey, Buffer.from(':')]);
  if (text.length < 4) return NO_WORDS;
  return Int32Array.from({ length: Math.ceil(text.length / 4) }, (_, word) =>
    text.readInt32LE(Math.min(word * 4, text.length - 4)),
  );
}
