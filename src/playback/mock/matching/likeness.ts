/** Only this much of a request line is compared. */
const COMPARED = 2000;
const QUESTION_MARK = 0x3f;

const pairAt = (text: string, at: number): number => ((text.charCodeAt(at) << 8) | text.charCodeAt(at + 1)) & 0xffff;

/**
 * Gives a measure of how like `line` another request line is: the share of letter pairs that they have in common, and 1
 * more for the same path. Lines are `METHOD PATH` in Latin-1, and the other one is `text` up to `length`. The measure
 * makes no object, since a miss is compared with every recording.
 */
export function likenessTo(line: string): (text: string, length: number) => number {
  const path = line.replace(/^\S+ |\?.*/g, '');
  const wanted = new Uint8Array(2 ** 16);
  let wantedPairs = 0;
  for (let at = 0; at < Math.min(line.length, COMPARED) - 1; at++) {
    if (wanted[pairAt(line, at)] === 0) wantedPairs++;
    wanted[pairAt(line, at)] = 1;
  }
  /** For each pair, the last call that met it. */
  const metIn = new Uint32Array(2 ** 16);
  let call = 0;

  return (text, length) => {
    let pairs = 0;
    let shared = 0;
    call++;
    for (let at = 0; at < Math.min(length, COMPARED) - 1; at++) {
      const pair = pairAt(text, at);
      if (metIn[pair] === call) continue;
      metIn[pair] = call;
      pairs++;
      shared += wanted[pair] as number;
    }
    const pathStart = text.indexOf(' ') + 1;
    const pathEnd = pathStart + path.length;
    const endsThere = pathEnd === length || text.charCodeAt(pathEnd) === QUESTION_MARK;
    return Number(endsThere && text.startsWith(path, pathStart)) + (2 * shared) / (wantedPairs + pairs);
  };
}
