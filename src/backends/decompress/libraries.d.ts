/** The parts that we use of the decompressors that bring no types. */

declare module 'seek-bzip' {
  interface Input {
    readByte(): number;
    read(buffer: Uint8Array, offset: number, length: number): number;
  }
  const bunzip: { decode(input: Input, output: { writeByte(byte: number): void }): void };
  export default bunzip;
}

declare module 'lzma-purejs' {
  const lzma: {
    decompress(
      properties: Uint8Array,
      input: { readByte(): number },
      output: { writeByte(byte: number): void },
      size: number,
    ): void;
  };
  export default lzma;
}

declare module 'xz-decompress' {
  const xz: { XzReadableStream: new (input: ReadableStream<Uint8Array>) => ReadableStream<Uint8Array> };
  export default xz;
}
