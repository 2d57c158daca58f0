// Undoes the entropy coding of one bzip2 block: Huffman codes, runs of zeros and move-to-front.
import { cutOff, Damage } from './damage.ts';

const MAX_CODE_BITS = 20;
const SYMBOLS_PER_SELECTOR = 50;
const RUN_B = 1;

/** Reads bits, the most significant first. */
export class Bits {
  readonly #bytes: Buffer;
  position: number;

  constructor(bytes: Buffer, position: number) {
    this.#bytes = bytes;
    this.position = position;
  }

  /** Up to 24 bits, with zeros for those past the end. */
  peek(count: number): number {
    const bytes = this.#bytes;
    const at = this.position >>> 3;
    const word =
      (bytes[at]! << 24) | (bytes[at + 1]! << 16) | (bytes[at + 2]! << 8) | bytes[at + 3]!;
    return (word << (this.position & 7)) >>> (32 - count);
  }

  skip(count: number): void {
    this.position += count;
    if (this.position > this.#bytes.length * 8) throw cutOff();
  }

  read(count: number): number {
    const value = this.peek(count);
    this.skip(count);
    return value;
  }

  readInt32(): number {
    return (this.read(16) << 16) | this.read(16);
  }
}

/** A canonical Huffman code. */
class Code {
  /** By length: the first code that is longer, padded to the full width. */
  readonly #limits = new Int32Array(MAX_CODE_BITS + 1);
  /** By length: from a code to its place in `#symbols`. */
  readonly #offsets = new Int32Array(MAX_CODE_BITS + 1);
  readonly #symbols: number[] = [];
  readonly #shortest: number;

  constructor(lengths: readonly number[]) {
    this.#shortest = Math.min(...lengths);
    for (let length = 1, code = 0; length <= MAX_CODE_BITS; length++, code *= 2) {
      this.#offsets[length] = this.#symbols.length - code;
      for (let symbol = 0; symbol < lengths.length; symbol++) {
        if (lengths[symbol] !== length) continue;
        this.#symbols.push(symbol);
        code++;
      }
      if (code > 1 << length) throw damaged();
      this.#limits[length] = code << (MAX_CODE_BITS - length);
    }
  }

  read(bits: Bits): number {
    const ahead = bits.peek(MAX_CODE_BITS);
    for (let length = this.#shortest; length <= MAX_CODE_BITS; length++) {
      if (ahead >= this.#limits[length]!) continue;
      bits.skip(length);
      return this.#symbols[(ahead >>> (MAX_CODE_BITS - length)) + this.#offsets[length]!]!;
    }
    throw damaged();
  }
}

/** Fills `block` with the last column of the Burrows-Wheeler matrix, and gives its length. */
export function readBlock(bits: Bits, block: Uint32Array): number {
  const recent = readUsedBytes(bits);
  const endOfBlock = recent.length + 1;
  const schedule = readCodes(bits, endOfBlock + 1);
  let length = 0;
  let runWeight = 1;
  for (const code of schedule) {
    for (let left = SYMBOLS_PER_SELECTOR; left > 0; left--) {
      const symbol = code.read(bits);
      if (symbol === endOfBlock) return length;
      // The two lowest symbols are the digits of a count of repeats, in bijective base 2.
      const isRun = symbol <= RUN_B;
      const end = length + (isRun ? runWeight << symbol : 1);
      if (end > block.length) throw damaged();
      const byte = isRun ? recent[0]! : moveToFront(recent, symbol - 1);
      while (length < end) block[length++] = byte;
      runWeight = isRun ? runWeight * 2 : 1;
    }
  }
  throw damaged();
}

function readUsedBytes(bits: Bits): Uint8Array {
  const used: number[] = [];
  const ranges = bits.read(16);
  for (let range = 0; range < 16; range++) {
    const members = ranges & (0x8000 >> range) ? bits.read(16) : 0;
    for (let low = 0; low < 16; low++) if (members & (0x8000 >> low)) used.push(range * 16 + low);
  }
  if (used.length === 0) throw damaged();
  return Uint8Array.from(used);
}

/** The code for each stretch of 50 symbols. */
function readCodes(bits: Bits, symbols: number): Code[] {
  const count = bits.read(3);
  if (count < 2 || count > 6) throw damaged();
  const recent = Uint8Array.of(0, 1, 2, 3, 4, 5);
  const selectors = Array.from({ length: bits.read(15) }, () => {
    let index = 0;
    while (bits.read(1) === 1) if (++index === count) throw damaged();
    return moveToFront(recent, index);
  });
  const codes = Array.from({ length: count }, () => new Code(readLengths(bits, symbols)));
  return selectors.map((selector) => codes[selector]!);
}

function readLengths(bits: Bits, symbols: number): number[] {
  let length = bits.read(5);
  return Array.from({ length: symbols }, () => {
    while (bits.read(1) === 1) length += bits.read(1) === 1 ? -1 : 1;
    if (length < 1 || length > MAX_CODE_BITS) throw damaged();
    return length;
  });
}

function moveToFront(list: Uint8Array, index: number): number {
  const value = list[index]!;
  for (; index > 0; index--) list[index] = list[index - 1]!;
  list[0] = value;
  return value;
}

export function damaged(): Damage {
  return new Damage('the data is damaged (a block cannot be decoded)');
}
