import { crc32 } from 'node:zlib';
import { getBOMEncoding } from '@exodus/bytes/encoding.js';
import { SaxesParser } from 'saxes';
import type { Entry, ZipFile } from 'yauzl';
import { check } from '../binary/file.ts';
import { allowedGrowth, grewTooMuch } from '../limits.ts';

export type Attributes = Record<string, string | undefined>;

/** Element names come without their namespace prefix, which differs from writer to writer. */
export interface XmlHandler {
  open(name: string, attributes: Attributes): void;
  text?(text: string): void;
  close?(name: string): void;
}

/** The zip file that a workbook is: XML parts, looked up whatever the case of their names. */
export class Archive {
  private readonly parts = new Map<string, Entry>();
  private unpackedBytes = 0;

  private constructor(
    readonly path: string,
    private readonly zip: ZipFile,
  ) {}

  static async open(path: string, zip: ZipFile): Promise<Archive> {
    const archive = new Archive(path, zip);
    for await (const entry of zip.eachEntry()) archive.parts.set(entry.fileName.toLowerCase(), entry);
    return archive;
  }

  has(part: string): boolean {
    return this.parts.has(part.toLowerCase());
  }

  async parse(part: string, handler: XmlHandler): Promise<void> {
    for await (const _ of this.parseInSteps(part, handler));
  }

  /** Pauses after each piece of the part, so that the caller can pass on what the handler has gathered. */
  async *parseInSteps(part: string, handler: XmlHandler): AsyncGenerator<void> {
    const parser = new SaxesParser({ position: false });
    parser.on('opentag', ({ name, attributes }) => handler.open(localName(name), attributes as Attributes));
    parser.on('closetag', ({ name }) => handler.close?.(localName(name)));
    parser.on('text', (text) => handler.text?.(text));
    parser.on('cdata', (text) => handler.text?.(text));

    let decoder: InstanceType<typeof TextDecoder> | undefined;
    for await (const bytes of this.unpack(part)) {
      decoder ??= new TextDecoder(getBOMEncoding(bytes) ?? 'utf-8', { fatal: true });
      parser.write(decoder.decode(bytes, { stream: true }));
      yield;
    }
    parser.close();
  }

  private async *unpack(part: string): AsyncGenerator<Buffer> {
    const entry = this.parts.get(part.toLowerCase());
    check(entry, `its part ${part} is missing`);
    // The zip library stops a part that outgrows its stated size, but leaves the checksum to us.
    this.unpackedBytes += entry.uncompressedSize;
    if (this.unpackedBytes > allowedGrowth(this.zip.fileSize)) throw grewTooMuch(this.path);
    let checksum = 0;
    for await (const bytes of await this.zip.openReadStreamPromise(entry)) {
      checksum = crc32(bytes, checksum);
      yield bytes;
    }
    check(checksum === entry.crc32, `its part ${part} fails its checksum`);
  }
}

export function localName(name: string): string {
  return name.slice(name.indexOf(':') + 1);
}
