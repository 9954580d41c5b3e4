import fc from 'fast-check';
import { expect, test } from 'vitest';
import { bitReader, byteRun, integerRunV1, integerRunV2, Runs } from '../../formats/orc/runs.ts';
import { ByteStream } from '../../formats/orc/stream.ts';

const runsOf = (decode, bytes, signed) => new Runs(new ByteStream(Buffer.from(bytes)), decode, signed);

function integers(decode, bytes, count, signed = false) {
  const runs = runsOf(decode, bytes, signed);
  const values = [...runs.take(count)];
  expect(runs.finished).toBe(true);
  return values;
}

const zigzag = (value) => BigInt.asUintN(64, (value << 1n) ^ (value >> 63n));
const varint = (value) => (value < 128n ? [Number(value)] : [Number(value & 127n) | 128, ...varint(value >> 7n)]);

function packed(values, width) {
  const bits = values.map((value) => value.toString(2).padStart(width, '0')).join('');
  return (bits.match(/.{1,8}/g) ?? []).map((byte) => Number.parseInt(byte.padEnd(8, '0'), 2));
}

const WIDTHS = [...Array.from({ length: 24 }, (_, code) => code + 1), 26, 28, 30, 32, 40, 48, 56, 64];
const header = (encoding, width, count) => [(encoding << 6) | (WIDTHS.indexOf(width) << 1), count - 1];
const long = fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n);
const ofOneWidth = (widths) =>
  fc
    .constantFrom(...widths)
    .chain((width) =>
      fc.tuple(fc.constant(width), fc.array(fc.bigInt(0n, 2n ** BigInt(width) - 1n), { minLength: 1, maxLength: 20 })),
    );
const holds = (property) => fc.assert(property, { seed: 1, numRuns: 300 });

test('bytes and booleans continue from one batch to the next', () => {
  expect(integers(byteRun, [0x01, 9, 0xfe, 1, 0xfe], 6)).toEqual([9n, 9n, 9n, 9n, 1n, -2n]);
  const bits = bitReader(runsOf(byteRun, [0xfe, 0b1010_0001, 0b1100_0000]));
  expect([3, 2, 6].map((count) => bits(count).join(''))).toEqual(['101', '00', '001110']);
});

test('version 1 holds any 64-bit values, listed or in steps', () => {
  holds(
    fc.property(long, fc.integer({ min: -128, max: 127 }), (first, step) => {
      const stepped = [0n, 1n, 2n].map((index) => BigInt.asIntN(64, first + index * BigInt(step)));
      const bytes = [0xff, ...varint(zigzag(first)), 0, step & 0xff, ...varint(zigzag(first))];
      expect(integers(integerRunV1, bytes, 4, true)).toEqual([first, ...stepped]);
    }),
  );
});

test('direct runs of every width', () => {
  holds(
    fc.property(ofOneWidth(WIDTHS), ([width, values]) => {
      const bytes = [...header(1, width, values.length), ...packed(values, width)];
      expect(integers(integerRunV2, bytes, values.length, true).map(zigzag)).toEqual(values);
    }),
  );
});

test('delta runs rise and fall across the 32-bit boundary', () => {
  holds(
    fc.property(long, long, ofOneWidth(WIDTHS.slice(1)), (first, step, [width, deltas]) => {
      const expected = [first, first + step];
      for (const delta of deltas) expected.push(expected.at(-1) + (step < 0n ? -delta : delta));
      const start = [first, step].flatMap((value) => varint(zigzag(value)));
      const bytes = [...header(3, width, expected.length), ...start, ...packed(deltas, width)];
      expect(integers(integerRunV2, bytes, expected.length, true)).toEqual(
        expected.map((value) => BigInt.asIntN(64, value)),
      );
    }),
  );
});

test('a patched run with a negative base, and a gap too long for one patch', () => {
  const values = Array(300).fill(1n);
  const patches = [255n << 40n, (44n << 40n) | (2n ** 39n)];
  const bytes = [0x83, 43, WIDTHS.indexOf(40), 0xe2, 0x85, ...packed(values, 2), ...packed(patches, 48)];
  expect(integers(integerRunV2, bytes, 300, true)).toEqual([...Array(299).fill(-4n), 2n ** 41n - 4n]);
});

test('runs that are cut or overlong are refused', () => {
  expect(() => integers(integerRunV2, [...header(1, 16, 4), 1, 2, 3], 4)).toThrow('ends before');
  expect(() => integers(integerRunV1, [0xff, ...Array(20).fill(0x80), 0], 1)).toThrow('too long');
});
