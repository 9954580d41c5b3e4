import { check } from './file.ts';

const MALFORMED = 'its metadata is malformed';
const OFFSET_BYTES = 4;

/**
 * A FlatBuffers table, whose fields go by their number in the schema. The JavaScript library has no verifier: it reads
 * zeros past the end, believes any length, and follows offsets in circles.
 */
export class FlatTable {
  private readonly vtable: number;

  static rootOf(bytes: Buffer): FlatTable {
    check(bytes.length >= OFFSET_BYTES, MALFORMED);
    return new FlatTable(bytes, bytes.readUInt32LE(), { tablesLeft: bytes.length });
  }

  private constructor(
    readonly bytes: Buffer,
    readonly position: number,
    private readonly budget: { tablesLeft: number },
  ) {
    check(budget.tablesLeft-- > 0, MALFORMED);
    this.vtable = position - bytes.readInt32LE(this.inside(position, OFFSET_BYTES));
    this.inside(this.vtable, bytes.readUInt16LE(this.inside(this.vtable, 2)));
  }

  /** A field that is left out is 0. */
  integer(field: number, width: 1 | 2 | 8): number {
    const at = this.positionOf(field, width);
    if (at === undefined) return 0;
    return width === 8 ? this.longAt(at) : this.bytes.readIntLE(at, width);
  }

  table(field: number): FlatTable | undefined {
    const at = this.positionOf(field, OFFSET_BYTES);
    return at === undefined ? undefined : this.tableAt(at);
  }

  tables(field: number): FlatTable[] {
    return this.elements(field, OFFSET_BYTES).map((at) => this.tableAt(at));
  }

  /** A vector of structs of `width` bytes. `read` is given the struct's 64-bit integers by their index. */
  structs<Struct>(field: number, width: number, read: (long: (index: number) => number) => Struct): Struct[] {
    return this.elements(field, width).map((at) => read((index) => this.longAt(at + index * 8)));
  }

  private elements(field: number, width: number): number[] {
    const at = this.positionOf(field, OFFSET_BYTES);
    if (at === undefined) return [];
    const vector = this.inside(at + this.bytes.readUInt32LE(at), OFFSET_BYTES);
    const length = this.bytes.readUInt32LE(vector);
    const first = this.inside(vector + OFFSET_BYTES, length * width);
    return Array.from({ length }, (_, index) => first + index * width);
  }

  private positionOf(field: number, width: number): number | undefined {
    const entry = 4 + field * 2;
    const offset = entry + 2 <= this.bytes.readUInt16LE(this.vtable) && this.bytes.readUInt16LE(this.vtable + entry);
    return offset ? this.inside(this.position + offset, width) : undefined;
  }

  private tableAt(at: number): FlatTable {
    return new FlatTable(this.bytes, at + this.bytes.readUInt32LE(at), this.budget);
  }

  private longAt(at: number): number {
    const value = Number(this.bytes.readBigInt64LE(at));
    check(Number.isSafeInteger(value), MALFORMED);
    return value;
  }

  private inside(at: number, length: number): number {
    check(at >= 0 && at + length <= this.bytes.length, MALFORMED);
    return at;
  }
}
