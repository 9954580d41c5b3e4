import { crc32, deflateRawSync } from 'node:zlib';

const shorts = (...values) => Buffer.from(Uint16Array.from(values).buffer);
const longs = (...values) => Buffer.from(Uint32Array.from(values).buffer);

/** A zip file of `{ name: content }`, deflated. */
export function zipOf(files) {
  const [entries, directory] = [[], []];
  let offset = 0;
  for (const [path, content] of Object.entries(files)) {
    const [name, plain] = [Buffer.from(path), Buffer.from(content)];
    const packed = deflateRawSync(plain);
    const header = [shorts(20, 0, 8, 0, 33), longs(crc32(plain), packed.length, plain.length), shorts(name.length, 0)];
    entries.push(Buffer.concat([longs(0x04034b50), ...header, name, packed]));
    directory.push(Buffer.concat([longs(0x02014b50), shorts(20), ...header, shorts(0, 0, 0), longs(0, offset), name]));
    offset += entries.at(-1).length;
  }
  const listed = Buffer.concat(directory);
  const end = [
    longs(0x06054b50),
    shorts(0, 0, entries.length, entries.length),
    longs(listed.length, offset),
    shorts(0),
  ];
  return Buffer.concat([...entries, listed, ...end]);
}
