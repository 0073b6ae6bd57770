/** SOCKS 4 and 4a, and SOCKS 5 (RFC 1928) with its login (RFC 1929). */
import { formatAddress } from '../../content/addresses.js';
import { headerText } from '../../content/text.js';
import { INTERCEPT_ADVICE } from '../tls/filter.js';
import { preamble } from './preamble.js';
import type { Message, Step } from './steps.js';

const CONNECT = 1;
const V4 = { header: 8, granted: 0x5a, lastRefusal: 0x5d, longest: 600 };
const METHODS = { none: 0, login: 2, refused: 0xff };
/** Four bytes of an address, and two of a port. */
const NO_ADDRESS = [0, 0, 0, 0, 0, 0];
const ADDRESS_TYPES = { v4: 1, name: 3, v6: 4 };

const fromClient = (read: Step['read']): Step => ({ direction: 'output', read });
const fromServer = (consent: (heard: Buffer) => number[], read: Step['read']): Step => ({
  direction: 'input',
  read,
  consent: (heard) => Buffer.from(consent(heard)),
});
const whole = (bytes: Buffer, message: Message): Message | undefined =>
  bytes.length >= message.size ? message : undefined;
const outcome = (isGranted: boolean, code = 0): string => (isGranted ? 'has connected' : `refuses, with code ${code}`);

const answer4 = fromServer(
  () => [0, V4.granted, ...NO_ADDRESS],
  (bytes) => whole(bytes, { size: V4.header, text: outcome(bytes[1] === V4.granted, bytes[1]) }),
);

const request4 = fromClient((bytes) => {
  const userEnd = bytes.indexOf(0, V4.header);
  if (userEnd < 0) return undefined;
  const port = bytes.readUInt16BE(2);
  // In 4a, an address of the form 0.0.0.x says that a name follows.
  const isNamed = bytes.readUInt32BE(4) < 256;
  const end = isNamed ? bytes.indexOf(0, userEnd + 1) : userEnd;
  if (end < 0) return undefined;
  const name = headerText(bytes.toString('latin1', userEnd + 1, end));
  const target = isNamed ? `${name}:${port}` : formatAddress(bytes.toString('latin1', 4, V4.header), port);
  return { size: end + 1, text: `SOCKS 4, asks for ${target}`, next: answer4 };
});

/** A request and its answer have the same form, which ends with an address. */
function addressed(bytes: Buffer): { size: number; address: string } | undefined {
  if (bytes.length < 5) return undefined;
  const type = bytes.readUInt8(3);
  if (!Object.values(ADDRESS_TYPES).includes(type)) throw new Error(`no address has the type ${type}`);
  const isNamed = type === ADDRESS_TYPES.name;
  const end = isNamed ? 5 + bytes.readUInt8(4) : 4 + 4 * type;
  if (bytes.length < end + 2) return undefined;
  const host = bytes.toString('latin1', isNamed ? 5 : 4, end);
  const port = bytes.readUInt16BE(end);
  return { size: end + 2, address: isNamed ? `${headerText(host)}:${port}` : formatAddress(host, port) };
}

const answer5 = fromServer(
  () => [5, 0, 0, ADDRESS_TYPES.v4, ...NO_ADDRESS],
  (bytes) => {
    const found = addressed(bytes);
    return found && { size: found.size, text: outcome(bytes[1] === 0, bytes[1]) };
  },
);

const request5 = fromClient((bytes) => {
  const found = addressed(bytes);
  return found && { size: found.size, text: `asks for ${found.address}`, next: answer5 };
});

const loginAnswer = fromServer(
  () => [1, 0],
  (bytes) => whole(bytes, bytes[1] === 0 ? { size: 2, next: request5 } : { size: 2, text: 'refuses the login' }),
);

const login = fromClient((bytes) => {
  const userEnd = 2 + (bytes[1] ?? 0);
  const passwordSize = bytes[userEnd] ?? 0;
  return whole(bytes, { size: userEnd + 1 + passwordSize, passwordSize, text: 'logs in', next: loginAnswer });
});

const methodFor = (greeting: Buffer): number => (greeting.includes(METHODS.login, 2) ? METHODS.login : METHODS.none);

const choice = fromServer(
  (heard) => [5, methodFor(heard)],
  (bytes) => {
    if (bytes[1] === METHODS.refused) return { size: 2, text: 'accepts none of the ways to log in' };
    return whole(bytes, { size: 2, next: bytes[1] === METHODS.login ? login : request5 });
  },
);

const greeting = fromClient((bytes) => whole(bytes, { size: 2 + (bytes[1] ?? 0), text: 'SOCKS 5', next: choice }));

/** So few bytes may be anything, and it takes the server's answer to be sure. */
function recognise4(client: Buffer, server: Buffer): boolean | 'more' {
  if (client[0] !== 4 || (client[1] ?? CONNECT) !== CONNECT || (server[0] ?? 0) !== 0) return false;
  const code = server[1];
  if (code === undefined) return client.length < V4.longest && 'more';
  return code >= V4.granted && code <= V4.lastRefusal && request4.read(client) !== undefined;
}

function recognise5(client: Buffer, server: Buffer): boolean | 'more' {
  if (client[0] !== 5 || client[1] === 0 || (server[0] ?? 5) !== 5) return false;
  const method = server[1];
  if (method === undefined) return 'more';
  const isOffered = client.subarray(2, 2 + (client[1] ?? 0)).includes(method);
  return Object.values(METHODS).includes(method) && (isOffered || method === METHODS.refused);
}

export const socks4 = preamble(
  'SOCKS',
  recognise4,
  { first: request4, curl: { option: '--socks4a', namesServer: true } },
  INTERCEPT_ADVICE,
);
export const socks5 = preamble(
  'SOCKS',
  recognise5,
  { first: greeting, curl: { option: '--socks5-hostname', namesServer: true } },
  INTERCEPT_ADVICE,
);
