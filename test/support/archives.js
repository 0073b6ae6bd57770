import { crc32 } from 'node:zlib';

const words = (...pairs) =>
  Buffer.concat(
    pairs.map(([bytes, value]) => {
      const buffer = Buffer.alloc(bytes);
      buffer.writeUIntLE(value, 0, bytes);
      return buffer;
    }),
  );

/** A zip of stored members, written exactly as told, so that it can hold what no careful writer would. */
export function rawZip(members) {
  const [locals, centrals] = [[], []];
  let offset = 0;
  for (const {
    name,
    data = '',
    flags = 0,
    extra = Buffer.alloc(0),
    mode = 0,
    method = 0,
    size,
    crc,
    year = 1980,
  } of members) {
    const [raw, body] = [Buffer.from(name), Buffer.from(data)];
    const sizes = [
      [4, crc ?? crc32(body)],
      [4, body.length],
      [4, size ?? body.length],
      [2, raw.length],
      [2, extra.length],
    ];
    const shared = words([2, 20], [2, flags], [2, method], [2, 0], [2, ((year - 1980) << 9) | 0x21], ...sizes);
    locals.push(Buffer.concat([words([4, 0x04034b50]), shared, raw, extra, body]));
    const tail = words([6, 0], [4, mode * 65536], [4, offset]);
    centrals.push(Buffer.concat([words([4, 0x02014b50], [2, mode ? 0x314 : 20]), shared, tail, raw, extra]));
    offset += locals.at(-1).length;
  }
  const [directory, count] = [Buffer.concat(centrals), [2, members.length % 65536]];
  return Buffer.concat([
    Buffer.concat(locals),
    directory,
    words([4, 0x06054b50], [4, 0], count, count, [4, directory.length], [4, offset], [2, 0]),
  ]);
}

/** A ustar archive, written exactly as told. */
export function rawTar(members) {
  const blocks = members.flatMap(({ name, data = '', type = '0', link = '', size = data.length }) => {
    const header = Buffer.alloc(512);
    const fields = {
      0: name,
      100: '0000644',
      124: size.toString(8).padStart(11, '0'),
      148: ' '.repeat(8),
      156: type,
      157: link,
      257: 'ustar\x0000',
    };
    for (const [at, text] of Object.entries(fields)) header.write(text, Number(at));
    header.write(`${header.reduce((sum, byte) => sum + byte, 0).toString(8)}\0`, 148);
    return [header, Buffer.from(data), Buffer.alloc(-data.length & 511)];
  });
  return Buffer.concat([...blocks, Buffer.alloc(1024)]);
}
