// Packet captures, written exactly as told. The benchmark uses them too.
const FLAG = { F: 1, S: 2, R: 4, P: 8, A: 16 };
export const START = Date.UTC(2026, 0, 2, 3, 4, 5);

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

function numbers(little, ...pairs) {
  const bytes = Buffer.alloc(pairs.reduce((sum, [size]) => sum + size, 0));
  let at = 0;
  for (const [size, value] of pairs)
    at = little ? bytes.writeUIntLE(value, at, size) : bytes.writeUIntBE(value, at, size);
  return bytes;
}

/** An IP packet between the hosts 1 and 2. `fragment` is `[offset, more]`. */
export function ip({ fromClient, v6, protocol = 6, fragment }, payload) {
  const [from, to] = fromClient ? ['01', '02'] : ['02', '01'];
  const [offset, more] = fragment ?? [0, 0];
  if (!v6) {
    const fields = numbers(
      false,
      [2, 0x4500],
      [2, 20 + payload.length],
      [2, 7],
      [2, (more << 13) | (offset / 8)],
      [1, 64],
      [1, protocol],
      [2, 0],
    );
    return Buffer.concat([fields, hex(`0a0000${from} 0a0000${to}`), payload]);
  }
  const extension = numbers(false, [1, protocol], [1, 0], [2, fragment ? offset | more : 0], [4, fragment ? 7 : 0]);
  const fields = numbers(false, [4, 0x60000000], [2, 8 + payload.length], [1, fragment ? 44 : 60], [1, 64]);
  const address = (host) => hex(`20010db8${'00'.repeat(11)}${host}`);
  return Buffer.concat([fields, address(from), address(to), extension, payload]);
}

export function tcp({ fromClient, port = 50_000, serverPort = 80, seq, ack = 0, flags = 'A', data = '' }) {
  const ports = fromClient ? [port, serverPort] : [serverPort, port];
  const bits = [...flags].reduce((all, letter) => all | FLAG[letter], 0x5000);
  const header = numbers(
    false,
    [2, ports[0]],
    [2, ports[1]],
    [4, seq >>> 0],
    [4, ack >>> 0],
    [2, bits],
    [2, 65_535],
    [4, 0],
  );
  return Buffer.concat([header, Buffer.from(data, 'latin1')]);
}

/**
 * The segments of a whole connection, 10 ms apart. Its turns alternate, the client's first, and are cut into pieces of
 * `size`. The server ends first.
 */
export function conversation(turns, { size = 1000, isn = 1000, time = START, ...shared } = {}) {
  const next = { true: isn, false: isn + 5_000_000 };
  const segments = [];
  function send(fromClient, flags, data = '') {
    const at = time + 10 * segments.length;
    segments.push({ ...shared, fromClient, flags, data, seq: next[fromClient], ack: next[!fromClient], time: at });
    next[fromClient] += data.length + (/[SF]/.test(flags) ? 1 : 0);
  }
  send(true, 'S');
  send(false, 'SA');
  send(true, 'A');
  for (const [i, turn] of turns.entries()) {
    for (let at = 0; at < turn.length; at += size) send(i % 2 === 0, 'PA', turn.slice(at, at + size));
  }
  send(false, 'FA');
  send(true, 'FA');
  send(false, 'A');
  return segments;
}

const typeOf = ({ v6 }) => (v6 ? '86dd' : '0800');
const MACS = '020000000001 020000000002';

/** The number of each link type, and its header. */
export const LINKS = {
  Ethernet: [1, (it) => hex(MACS + typeOf(it))],
  VLAN: [1, (it) => hex(`${MACS} 88a8 0001 8100 0002 ${typeOf(it)}`)],
  MPLS: [1, () => hex(`${MACS} 8847 00001040 00002140`)],
  PPPoE: [1, (it) => hex(`${MACS} 8864 1100 0001 0000 00${it.v6 ? 57 : 21}`)],
  SLL: [113, (it) => hex('00'.repeat(14) + typeOf(it))],
  SLL2: [276, (it) => hex(typeOf(it) + '00'.repeat(18))],
  loopback: [0, (it) => hex(it.v6 ? '1e000000' : '02000000')],
  // One field in front of the packet, whose own field has no true length here.
  NFLOG: [239, () => hex('02000000 06000a00 6100 0000 ffff0900')],
  raw: [101, () => hex('')],
};

/** A segment may bring its own `packet`, and `keep` only so many bytes of its frame. */
function frameOf(segment, link) {
  const frame = Buffer.concat([LINKS[link][1](segment), segment.packet ?? ip(segment, tcp(segment))]);
  const padded = link === 'Ethernet' && frame.length < 60 ? Buffer.concat([frame], 60) : frame;
  return { length: padded.length, bytes: padded.subarray(0, segment.keep) };
}

export function pcapRecords(segments, { link = 'Ethernet', little = true, nano = false } = {}) {
  const records = segments.flatMap((segment) => {
    const { length, bytes } = frameOf(segment, link);
    const { time = START } = segment;
    return [
      numbers(
        little,
        [4, Math.floor(time / 1000)],
        [4, (time % 1000) * (nano ? 1e6 : 1e3)],
        [4, bytes.length],
        [4, length],
      ),
      bytes,
    ];
  });
  return Buffer.concat(records);
}

export function pcap(segments, options = {}) {
  const { link = 'Ethernet', little = true, nano = false } = options;
  const header = numbers(
    little,
    [4, nano ? 0xa1b23c4d : 0xa1b2c3d4],
    [2, 2],
    [2, 4],
    [4, 0],
    [4, 0],
    [4, 262_144],
    [4, LINKS[link][0]],
  );
  return Buffer.concat([header, pcapRecords(segments, options)]);
}

/** One section. Its packets take turns on the interfaces, of which every second counts in nanoseconds from 2001. */
export function pcapng(segments, { links = ['Ethernet'], little = true } = {}) {
  const words = (...values) => numbers(little, ...values.map((value) => [4, value]));
  function block(type, ...parts) {
    const body = Buffer.concat(parts);
    const size = 12 + body.length + (-body.length & 3);
    return Buffer.concat([Buffer.concat([words(type, size), body], size - 4), words(size)]);
  }
  const offset = little ? words(1e9, 0) : words(0, 1e9);
  const options = [numbers(little, [2, 9], [2, 1], [1, 9], [3, 0], [2, 14], [2, 8]), offset, words(0)];
  const interfaces = links.map((link, i) =>
    block(1, numbers(little, [2, LINKS[link][0]], [2, 0], [4, 0]), ...(i % 2 ? options : [])),
  );
  const packets = segments.map((segment, i) => {
    const number = i % links.length;
    const { length, bytes } = frameOf(segment, links[number]);
    const units = number % 2 ? BigInt(segment.time - 1e12) * 1_000_000n : BigInt(segment.time) * 1000n;
    return block(6, words(number, Number(units >> 32n), Number(units & 0xffffffffn), bytes.length, length), bytes);
  });
  const section = block(0x0a0d0d0a, numbers(little, [4, 0x1a2b3c4d], [2, 1], [2, 0]), hex('ff'.repeat(8)));
  return Buffer.concat([section, ...interfaces, block(4, words(0)), ...packets]);
}
