/** How compressed files begin, as Latin-1 text. Parallel zstd puts a skippable frame first. */
const COMPRESSIONS = {
  gzip: /^\x1f\x8b\x08/,
  xz: /^\xfd7zXZ\0/,
  zstd: /^(?:\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18)/,
  bzip2: /^BZh[1-9](?:1AY&SY|\x17rE8P\x90)/,
};

export type Compression = keyof typeof COMPRESSIONS;

export function compressionOf(start: Buffer): Compression | undefined {
  const text = start.toString('latin1', 0, 16);
  return (Object.keys(COMPRESSIONS) as Compression[]).find((name) => COMPRESSIONS[name].test(text));
}
