import { check } from '../binary/file.ts';
import type { ByteStream } from './stream.ts';

const MIN_REPEAT = 3;
const LONGEST_RUN = 512;
const WIDE_WIDTHS = [26, 28, 30, 32, 40, 48, 56, 64];

/** Unpacks a stream's next run into `run`, and returns the number of its values. */
export type RunDecoder = (stream: ByteStream, run: BigInt64Array, signed: boolean) => number;

/** Unpacks one run at a time, and hands out values across runs. */
export class Runs {
  private readonly run = new BigInt64Array(LONGEST_RUN);
  private start = 0;
  private end = 0;

  constructor(
    private readonly stream: ByteStream,
    private readonly decode: RunDecoder,
    private readonly signed = false,
  ) {}

  take(count: number): BigInt64Array {
    const values = new BigInt64Array(count);
    for (let index = 0; index < count; index++) {
      if (this.start === this.end) [this.start, this.end] = [0, this.decode(this.stream, this.run, this.signed)];
      values[index] = this.run[this.start++] as bigint;
    }
    return values;
  }

  get finished(): boolean {
    return this.start === this.end && this.stream.finished;
  }
}

/** Reads booleans, which are packed eight to a byte from the highest bit down. It gives each a byte, 0 or 1. */
export function bitReader(bytes: Runs): (count: number) => Uint8Array {
  let [current, bitsLeft] = [0, 0];
  return (count) => {
    const packed = bytes.take(Math.max(0, Math.ceil((count - bitsLeft) / 8)));
    const bits = new Uint8Array(count);
    for (let index = 0, next = 0; index < count; index++) {
      if (bitsLeft === 0) [current, bitsLeft] = [Number(packed[next++]), 8];
      bits[index] = (current >>> --bitsLeft) & 1;
    }
    return bits;
  };
}

const signedByte = (stream: ByteStream) => BigInt((stream.byte() << 24) >> 24);

/** One byte that is repeated, or a list of bytes. */
export const byteRun: RunDecoder = (stream, run) => {
  const header = stream.byte();
  if (header < 0x80) return progress(run, header + MIN_REPEAT, signedByte(stream), 0n);
  for (let index = 0; index < 0x100 - header; index++) run[index] = signedByte(stream);
  return 0x100 - header;
};

/** The integers of format 0.11: equal steps, or a list of varints. */
export const integerRunV1: RunDecoder = (stream, run, signed) => {
  const header = stream.byte();
  if (header < 0x80) {
    const step = signedByte(stream);
    return progress(run, header + MIN_REPEAT, stream.varint(signed), step);
  }
  for (let index = 0; index < 0x100 - header; index++) run[index] = stream.varint(signed);
  return 0x100 - header;
};

/** The integers of format 0.12: each run is a short repeat, direct, patched base or delta. */
export const integerRunV2: RunDecoder = (stream, run, signed) => {
  const header = stream.byte();
  const encoding = header >>> 6;
  if (encoding === 0) {
    unpackBits(stream, (((header >>> 3) & 7) + 1) * 8, run, 0, 1, signed);
    return progress(run, (header & 7) + MIN_REPEAT, run[0] as bigint, 0n);
  }
  const widthCode = (header >>> 1) & 0x1f;
  const count = (((header & 1) << 8) | stream.byte()) + 1;
  if (encoding === 1) unpackBits(stream, widthOf(widthCode), run, 0, count, signed);
  else if (encoding === 2) patchedBase(stream, widthOf(widthCode), run, count);
  else {
    const [first, step] = [stream.varint(signed), stream.varint(true)];
    if (widthCode === 0) return progress(run, count, first, step);
    check(count >= 2, 'a run is too short');
    progress(run, 2, first, step);
    unpackBits(stream, widthOf(widthCode), run, 2, count);
    const sign = step < 0n ? -1n : 1n;
    for (let index = 2; index < count; index++) run[index] = (run[index - 1] as bigint) + sign * (run[index] as bigint);
  }
  return count;
};

/** Small offsets from a base, and a list of patches with the high bits of the few large ones. */
function patchedBase(stream: ByteStream, width: number, run: BigInt64Array, count: number): void {
  const [third, fourth] = [stream.byte(), stream.byte()];
  const baseBits = ((third >>> 5) + 1) * 8;
  const patchWidth = widthOf(third & 0x1f);
  const entryBits = patchWidth + (fourth >>> 5) + 1;
  const entryWidth = entryBits <= 24 ? entryBits : WIDE_WIDTHS.find((wide) => wide >= entryBits);
  check(entryWidth, 'a patch is too wide');

  const entries = new BigInt64Array(1 + (fourth & 0x1f));
  unpackBits(stream, baseBits, entries, 0, 1);
  unpackBits(stream, width, run, 0, count);
  unpackBits(stream, entryWidth, entries, 1, entries.length);

  let place = 0;
  for (const entry of entries.subarray(1)) {
    place += Number(BigInt.asUintN(64, entry) >> BigInt(patchWidth));
    check(place < count, 'a patch lies outside its run');
    run[place] = (run[place] as bigint) | (BigInt.asUintN(patchWidth, entry) << BigInt(width));
  }
  // The base is a sign and a magnitude.
  const magnitude = BigInt.asUintN(baseBits - 1, entries[0] as bigint);
  const base = magnitude === entries[0] ? magnitude : -magnitude;
  for (let index = 0; index < count; index++) run[index] = (run[index] as bigint) + base;
}

const widthOf = (code: number) => (code < 24 ? code + 1 : (WIDE_WIDTHS[code - 24] as number));

/** Fills a run in equal steps, and returns `count`. */
function progress(run: BigInt64Array, count: number, first: bigint, step: bigint): number {
  run[0] = first;
  for (let index = 1; index < count; index++) run[index] = (run[index - 1] as bigint) + step;
  return count;
}

/**
 * Reads big-endian values of `width` bits, padded to a whole byte at the end. A signed one has its sign in the lowest bit.
 * Each is put together as two 32-bit words, since BigInt arithmetic would be several times slower.
 */
function unpackBits(stream: ByteStream, width: number, run: BigInt64Array, from: number, to: number, signed = false) {
  const words = new Int32Array(run.buffer);
  let [pending, pendingBits] = [0, 0];
  for (let index = from; index < to; index++) {
    let low = 0;
    let high = 0;
    for (let missing = width; missing > 0; missing -= 24) {
      const bits = Math.min(missing, 24);
      for (; pendingBits < bits; pendingBits += 8) pending = (pending << 8) | stream.byte();
      pendingBits -= bits;
      high = (high << bits) | (low >>> (32 - bits));
      low = (low << bits) | ((pending >>> pendingBits) & ((1 << bits) - 1));
    }
    words[2 * index] = signed ? ((low >>> 1) | (high << 31)) ^ -(low & 1) : low;
    words[2 * index + 1] = signed ? (high >>> 1) ^ -(low & 1) : high;
  }
}
