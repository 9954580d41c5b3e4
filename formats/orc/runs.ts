import { check } from '../binary/file.ts';
import type { ByteStream } from './stream.ts';

const MIN_REPEAT = 3;
const LONGEST_BYTE_RUN = 130;

/** A run-length decoder: it unpacks one run at a time, and hands out values across runs. */
abstract class Runs<Values extends Uint8Array | Int32Array> {
  private start = 0;
  private end = 0;

  constructor(
    protected readonly stream: ByteStream,
    protected readonly run: Values,
  ) {}

  fill(target: Values): Values {
    for (let filled = 0; filled < target.length; ) {
      if (this.start === this.end) [this.start, this.end] = [0, this.nextRun()];
      const count = Math.min(this.end - this.start, target.length - filled);
      // Most runs are short, and a loop is then quicker than making a view to copy from.
      for (let index = 0; index < count; index++) target[filled + index] = this.run[this.start + index] as number;
      this.start += count;
      filled += count;
    }
    return target;
  }

  get finished(): boolean {
    return this.start === this.end && this.stream.finished;
  }

  /** Unpacks the next run into `run`, and returns how much of `run` it fills. */
  protected abstract nextRun(): number;
}

export class ByteRuns extends Runs<Uint8Array> {
  constructor(stream: ByteStream) {
    super(stream, new Uint8Array(LONGEST_BYTE_RUN));
  }

  protected nextRun(): number {
    this.stream.prefetch(2);
    const header = this.stream.byte();
    if (header < 0x80) {
      this.run.fill(this.stream.byte());
      return header + MIN_REPEAT;
    }
    this.run.set(this.stream.take(0x100 - header));
    return 0x100 - header;
  }
}

/** Booleans, packed eight to a byte from the highest bit down. */
export class BitRuns {
  private readonly bytes: ByteRuns;
  private current = 0;
  private bitsLeft = 0;

  constructor(stream: ByteStream) {
    this.bytes = new ByteRuns(stream);
  }

  /** Gives each boolean a byte, 0 or 1. */
  fill(target: Uint8Array): Uint8Array {
    const packed = this.bytes.fill(new Uint8Array(Math.max(0, Math.ceil((target.length - this.bitsLeft) / 8))));
    let { current, bitsLeft } = this;
    for (let index = 0, next = 0; index < target.length; index++) {
      if (bitsLeft === 0) {
        current = packed[next++] as number;
        bitsLeft = 8;
      }
      target[index] = (current >>> --bitsLeft) & 1;
    }
    this.current = current;
    this.bitsLeft = bitsLeft;
    return target;
  }

  get finished(): boolean {
    return this.bytes.finished;
  }
}

// A 64-bit integer is two 32-bit words, the low one first, as in Arrow. BigInt would be several times slower.

const LONGEST_RUN = 512;
/** 512 values of 64 bits, with their header and patches. */
const LONGEST_RUN_BYTES = 4400;
const WIDE_WIDTHS = [26, 28, 30, 32, 40, 48, 56, 64];

abstract class IntegerRuns extends Runs<Int32Array> {
  constructor(
    stream: ByteStream,
    protected readonly signed: boolean,
  ) {
    super(stream, new Int32Array(LONGEST_RUN * 2));
  }

  protected nextRun(): number {
    this.stream.prefetch(LONGEST_RUN_BYTES);
    return this.decodeRun(this.stream.byte()) * 2;
  }

  /** Returns the number of values. */
  protected abstract decodeRun(header: number): number;

  protected readVarint(index: number, signed: boolean): void {
    let low = 0;
    let high = 0;
    for (let shift = 0, byte = 0x80; byte >= 0x80; shift += 7) {
      check(shift < 64, 'an integer is too long');
      byte = this.stream.byte();
      if (shift < 32) low |= (byte & 0x7f) << shift;
      if (shift === 28) high = (byte & 0x7f) >>> 4;
      if (shift > 32) high |= (byte & 0x7f) << (shift - 32);
    }
    this.run[index * 2] = low;
    this.run[index * 2 + 1] = high;
    if (signed) unzigzag(this.run, index, index + 1);
  }

  /** Continues from the first value in equal steps. */
  protected progress(count: number, stepLow: number, stepHigh: number): void {
    const { run } = this;
    for (let at = 2; at < count * 2; at += 2) {
      run[at] = run[at - 2] as number;
      run[at + 1] = run[at - 1] as number;
      add(run, at, stepLow, stepHigh);
    }
  }
}

export type { IntegerRuns };

/** The integers of format 0.11: equal steps, or a list of varints. */
export class IntegerRunsV1 extends IntegerRuns {
  protected decodeRun(header: number): number {
    if (header >= 0x80) {
      for (let index = 0; index < 0x100 - header; index++) this.readVarint(index, this.signed);
      return 0x100 - header;
    }
    const step = (this.stream.byte() << 24) >> 24;
    this.readVarint(0, this.signed);
    this.progress(header + MIN_REPEAT, step, step >> 31);
    return header + MIN_REPEAT;
  }
}

/** The integers of format 0.12: each run is a short repeat, direct, patched base or delta. */
export class IntegerRunsV2 extends IntegerRuns {
  protected decodeRun(header: number): number {
    const encoding = header >>> 6;
    if (encoding === 0) return this.shortRepeat(((header >>> 3) & 7) + 1, (header & 7) + MIN_REPEAT);
    const widthCode = (header >>> 1) & 0x1f;
    const count = (((header & 1) << 8) | this.stream.byte()) + 1;
    if (encoding === 1) this.direct(widthOf(widthCode), count);
    else if (encoding === 2) this.patchedBase(widthOf(widthCode), count);
    else this.delta(widthCode === 0 ? 0 : widthOf(widthCode), count);
    return count;
  }

  private shortRepeat(bytes: number, count: number): number {
    this.direct(bytes * 8, 1);
    this.progress(count, 0, 0);
    return count;
  }

  private direct(width: number, count: number): void {
    unpackBits(this.stream, width, this.run, 0, count);
    if (this.signed) unzigzag(this.run, 0, count);
  }

  private patchedBase(width: number, count: number): void {
    const { stream, run } = this;
    const [third, fourth] = [stream.byte(), stream.byte()];
    const baseBits = ((third >>> 5) + 1) * 8;
    const patchWidth = widthOf(third & 0x1f);
    const entryBits = patchWidth + (fourth >>> 5) + 1;
    const entryWidth = entryBits <= 24 ? entryBits : WIDE_WIDTHS.find((wide) => wide >= entryBits);
    check(entryWidth, 'a patch is too wide');

    const entries = new BigUint64Array(1 + (fourth & 0x1f));
    const entryWords = new Int32Array(entries.buffer);
    unpackBits(stream, baseBits, entryWords, 0, 1);
    unpackBits(stream, width, run, 0, count);
    unpackBits(stream, entryWidth, entryWords, 1, entries.length);

    const values = new BigUint64Array(run.buffer);
    let index = 0;
    for (const entry of entries.subarray(1)) {
      index += Number(entry >> BigInt(patchWidth));
      check(index < count, 'a patch lies outside its run');
      values[index] = (values[index] as bigint) | (BigInt.asUintN(patchWidth, entry) << BigInt(width));
    }
    // The base is a sign and a magnitude.
    const magnitude = BigInt.asUintN(baseBits - 1, entries[0] as bigint);
    entries[0] = magnitude === entries[0] ? magnitude : -magnitude;
    for (let at = 0; at < count * 2; at += 2) add(run, at, entryWords[0] as number, entryWords[1] as number);
  }

  private delta(width: number, count: number): void {
    const { run } = this;
    this.readVarint(0, this.signed);
    this.readVarint(1, true);
    const [stepLow, stepHigh] = [run[2] as number, run[3] as number];
    this.progress(width === 0 ? count : 2, stepLow, stepHigh);
    if (width === 0) return;
    check(count >= 2, 'a run is too short');
    unpackBits(this.stream, width, run, 2, count);
    for (let at = 4; at < count * 2; at += 2) {
      if (stepHigh < 0) {
        run[at + 1] = ~(run[at + 1] as number) + (run[at] === 0 ? 1 : 0);
        run[at] = -(run[at] as number);
      }
      add(run, at, run[at - 2] as number, run[at - 1] as number);
    }
  }
}

function widthOf(code: number): number {
  return code < 24 ? code + 1 : (WIDE_WIDTHS[code - 24] as number);
}

function add(words: Int32Array, at: number, low: number, high: number): void {
  const sum = ((words[at] as number) >>> 0) + (low >>> 0);
  words[at] = sum;
  words[at + 1] = (words[at + 1] as number) + high + (sum > 0xffffffff ? 1 : 0);
}

function unzigzag(words: Int32Array, from: number, to: number): void {
  for (let at = from * 2; at < to * 2; at += 2) {
    const low = words[at] as number;
    const high = words[at + 1] as number;
    const sign = -(low & 1);
    words[at] = ((low >>> 1) | (high << 31)) ^ sign;
    words[at + 1] = (high >>> 1) ^ sign;
  }
}

/** Reads big-endian values of `width` bits, padded to a whole byte at the end. */
function unpackBits(stream: ByteStream, width: number, words: Int32Array, from: number, to: number): void {
  const { bytes } = stream;
  let { position } = stream;
  stream.skip(Math.ceil(((to - from) * width) / 8));
  let pending = 0;
  let pendingBits = 0;
  // The usual widths fit one word, along with the bits left over from the value before.
  if (width <= 24) {
    for (let at = from * 2; at < to * 2; at += 2) {
      for (; pendingBits < width; pendingBits += 8) pending = (pending << 8) | (bytes[position++] as number);
      pendingBits -= width;
      words[at] = (pending >>> pendingBits) & ((1 << width) - 1);
      words[at + 1] = 0;
    }
    return;
  }
  for (let at = from * 2; at < to * 2; at += 2) {
    let low = 0;
    let high = 0;
    for (let missing = width; missing > 0; ) {
      if (pendingBits === 0) {
        pending = bytes[position++] as number;
        pendingBits = 8;
      }
      const bits = Math.min(missing, pendingBits);
      pendingBits -= bits;
      missing -= bits;
      high = (high << bits) | (low >>> (32 - bits));
      low = (low << bits) | ((pending >>> pendingBits) & ((1 << bits) - 1));
    }
    words[at] = low;
    words[at + 1] = high;
  }
}
