/** The Huffman code of RFC 7541, appendix B. It is canonical, so the length of each symbol's code is all that it takes. */

const END_OF_STRING = 256;
const ascii = (text: string): number[] => [...Buffer.from(text)];

/** The symbols of each length, in rising order. */
const SYMBOLS: Record<number, number[]> = {
  5: ascii('012aceiost'),
  6: ascii(' %-./3456789=A_bdfghlmnpru'),
  7: ascii(':BCDEFGHIJKLMNOPQRSTUVWYjkqvwxyz'),
  8: ascii('&*,;XZ'),
  10: ascii('!"()?'),
  11: ascii("'+|"),
  12: ascii('#>'),
  13: ascii('\0$@[]~'),
  14: ascii('^}'),
  15: ascii('<`{'),
  19: [92, 195, 208],
  20: [128, 130, 131, 162, 184, 194, 224, 226],
  21: [153, 161, 167, 172, 176, 177, 179, 209, 216, 217, 227, 229, 230],
  22: [
    129, 132, 133, 134, 136, 146, 154, 156, 160, 163, 164, 169, 170, 173, 178, 181, 185, 186, 187, 189, 190, 196, 198,
    228, 232, 233,
  ],
  23: [
    1, 135, 137, 138, 139, 140, 141, 143, 147, 149, 150, 151, 152, 155, 157, 158, 165, 166, 168, 174, 175, 180, 182,
    183, 188, 191, 197, 231, 239,
  ],
  24: [9, 142, 144, 145, 148, 159, 171, 206, 215, 225, 236, 237],
  25: [199, 207, 234, 235],
  26: [192, 193, 200, 201, 202, 205, 210, 213, 218, 219, 238, 240, 242, 243, 255],
  27: [203, 204, 211, 212, 214, 221, 222, 223, 241, 244, 245, 246, 247, 248, 250, 251, 252, 253, 254],
  28: [2, 3, 4, 5, 6, 7, 8, 11, 12, 14, 15, 16, 17, 18, 19, 20, 21, 23, 24, 25, 26, 27, 28, 29, 30, 31, 127, 220, 249],
  30: [10, 13, 22, END_OF_STRING],
};
const BY_LENGTH = Array.from({ length: 31 }, (_, length) => SYMBOLS[length] ?? []);
const SHORTEST = 5;

/** Gives Latin-1. */
export function decodeHuffman(bytes: Buffer): string {
  const out = Buffer.allocUnsafe(Math.ceil((8 * bytes.length) / SHORTEST));
  let size = 0;
  let length = 0;
  /** The bits so far, counted from the first code of that length. */
  let rank = 0;
  let allOnes = true;
  for (const byte of bytes) {
    for (let shift = 7; shift >= 0; shift--) {
      const bit = (byte >> shift) & 1;
      const symbols = BY_LENGTH[++length] as number[];
      rank = 2 * rank + bit;
      allOnes &&= bit === 1;
      if (rank >= symbols.length) {
        rank -= symbols.length;
        continue;
      }
      if (symbols[rank] === END_OF_STRING) throw new Error('a Huffman string holds its end mark');
      out[size++] = symbols[rank] as number;
      length = 0;
      rank = 0;
      allOnes = true;
    }
  }
  if (length > 7 || !allOnes) throw new Error('a Huffman string is padded wrongly');
  return out.toString('latin1', 0, size);
}
