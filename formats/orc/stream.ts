import { check } from '../binary/file.ts';

const ENDS_EARLY = 'a column ends before its rows do';

/** One stream of a stripe, decompressed. */
export class ByteStream {
  private position = 0;

  constructor(private readonly bytes: Buffer) {}

  byte(): number {
    const byte = this.bytes[this.position++];
    check(byte !== undefined, ENDS_EARLY);
    return byte;
  }

  take(count: number): Buffer {
    this.position += count;
    check(this.position <= this.bytes.length, ENDS_EARLY);
    return this.bytes.subarray(this.position - count, this.position);
  }

  /** An integer of up to 128 bits, seven to a byte from the lowest up. A signed one has its sign in the lowest bit. */
  varint(signed: boolean): bigint {
    let [small, byte] = [0, 0x80];
    // BigInt arithmetic is slow, and most values do without it.
    for (let weight = 1; byte >= 0x80 && weight < 2 ** 49; weight *= 128) {
      byte = this.byte();
      small += (byte & 0x7f) * weight;
    }
    if (byte < 0x80) return BigInt(!signed ? small : small % 2 === 0 ? small / 2 : -(small + 1) / 2);
    let large = BigInt(small);
    for (let shift = 49n; byte >= 0x80; shift += 7n) {
      check(shift < 128n, 'an integer is too long');
      byte = this.byte();
      large |= BigInt(byte & 0x7f) << shift;
    }
    return signed ? (large >> 1n) ^ -(large & 1n) : large;
  }

  get finished(): boolean {
    return this.position === this.bytes.length;
  }
}
