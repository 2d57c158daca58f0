import { Bytes } from '../../columns/bytes.ts';

/** A growing buffer. Call `reserve` first: the writes themselves do not check for room. */
export class Output {
  bytes = new Bytes(Buffer.allocUnsafeSlow(1024));
  length = 0;

  reserve(more: number): void {
    if (this.length + more <= this.bytes.buffer.length) return;
    const buffer = Buffer.allocUnsafeSlow((this.length + more) * 2);
    this.bytes.buffer.copy(buffer, 0, 0, this.length);
    this.bytes = new Bytes(buffer);
  }

  byte(value: number): void {
    this.bytes.view.setUint8(this.length++, value);
  }

  int32(value: number): void {
    this.bytes.view.setInt32(this.length, value, true);
    this.length += 4;
  }

  /** For a safe integer that is not negative. */
  varint(value: number): void {
    for (; value >= 0x80; value = Math.floor(value / 0x80)) this.byte((value & 0x7f) | 0x80);
    this.byte(value);
  }

  /** For an integer within 2^52 of zero. */
  zigzag(value: number): void {
    this.varint(value < 0 ? -2 * value - 1 : 2 * value);
  }
}
