/** Reads and checks arguments as `node:fs` does, with its error classes and codes. */

import { constants } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { inspect } from 'node:util';
import { decodeName, encodeName } from '../fs/names.js';
import { isBytes } from '../fs/runtime/realms.js';

export type Encoding = BufferEncoding | 'buffer';

/** The options of all functions together. */
export interface Options {
  encoding?: Encoding | null;
  flag?: unknown;
  signal?: AbortSignal;
  withFileTypes?: boolean;
  recursive?: boolean;
  bigint?: boolean;
  throwIfNoEntry?: boolean;
}

/** Where `read` puts its bytes, and where it takes them from. No `position` means the descriptor's own. */
export interface ReadRequest {
  buffer: ArrayBufferView;
  part: Uint8Array;
  position: number | undefined;
}

const MAX_INT32 = 2 ** 31 - 1;
const MAX_INT64 = 2n ** 63n - 1n;
const DEFAULT_READ_SIZE = 16_384;
const READ_FLAGS = ['r', 'rs', 'sr'];
const WRITE_FLAGS = /^(?:(?:r|rs|sr)\+|(?:w|wx|xw|a|ax|xa|as|sa)\+?)$/;

function refusal(Kind: new (message: string) => Error, code: string, rule: string, value: unknown): Error {
  return Object.assign(new Kind(`${rule}. Received ${inspect(value, { depth: 0 })}`), { code });
}

const wrongType = (name: string, type: string, value: unknown): Error =>
  refusal(TypeError, 'ERR_INVALID_ARG_TYPE', `The "${name}" argument must be ${type}`, value);
const wrongValue = (name: string, fault: string, value: unknown): Error =>
  refusal(TypeError, 'ERR_INVALID_ARG_VALUE', `The argument '${name}' ${fault}`, value);
const outOfRange = (name: string, range: string, value: unknown): Error =>
  refusal(RangeError, 'ERR_OUT_OF_RANGE', `The value of "${name}" is out of range. It must be ${range}`, value);

function integerOf(name: string, value: unknown, min: number, max = Number.MAX_SAFE_INTEGER): number {
  if (typeof value !== 'number') throw wrongType(name, 'of type number', value);
  if (!Number.isInteger(value)) throw outOfRange(name, 'an integer', value);
  if (value < min || value > max) throw outOfRange(name, `>= ${min} && <= ${max}`, value);
  return value;
}

export const descriptorOf = (fd: unknown): number => integerOf('fd', fd, 0, MAX_INT32);

export function callbackOf(value: unknown): (...results: unknown[]) => void {
  if (typeof value !== 'function') throw wrongType('cb', 'of type function', value);
  return value as (...results: unknown[]) => void;
}

function textOf(path: unknown): string {
  if (typeof path === 'string') return path;
  if (isBytes(path)) return decodeName(path);
  if (typeof path === 'object' && path !== null && 'href' in path) return fileURLToPath(path as URL);
  throw wrongType('path', 'of type string or an instance of Buffer or URL', path);
}

/** The text of a path that was given as a string, bytes or a `file:` URL. */
export function pathOf(path: unknown): string {
  const text = textOf(path);
  if (text.includes('\0')) throw wrongValue('path', 'must be a string, Uint8Array, or URL without null bytes', path);
  return text;
}

/** Options that may also be given as the name of an encoding. */
export function optionsOf(given: unknown): Options {
  if (given === undefined || given === null || typeof given === 'function') return {};
  if (typeof given !== 'string' && typeof given !== 'object')
    throw wrongType('options', 'a string or an object', given);
  const options = (typeof given === 'string' ? { encoding: given } : given) as Options;
  const { encoding, signal } = options;
  if (encoding && encoding !== 'buffer' && !Buffer.isEncoding(encoding)) {
    throw wrongValue('encoding', 'is invalid encoding', encoding);
  }
  if (signal !== undefined && (typeof signal !== 'object' || signal === null || !('aborted' in signal))) {
    throw wrongType('options.signal', 'an instance of AbortSignal', signal);
  }
  return options;
}

/** A name as `encoding` asks for it. In UTF-8 a stray byte stays a lone surrogate, so that the name still opens. */
export function encoded(name: string, encoding: Options['encoding']): string | Buffer {
  if (!encoding || /^utf-?8$/i.test(encoding)) return name;
  return encoding === 'buffer' ? encodeName(name) : encodeName(name).toString(encoding);
}

/** The flags of `open` as a number. All the strings that ask to write become `O_WRONLY`. */
export function flagsOf(flags: unknown): number {
  if (typeof flags === 'number') return integerOf('flags', flags, -MAX_INT32 - 1, MAX_INT32);
  if (flags === undefined || flags === null || READ_FLAGS.includes(flags as string)) return constants.O_RDONLY;
  if (typeof flags === 'string' && WRITE_FLAGS.test(flags)) return constants.O_WRONLY;
  throw wrongValue('flags', 'is invalid', flags);
}

/** The mode of `open` matters only to a new file, but a wrong one is refused all the same. */
export function checkFileMode(mode: unknown): void {
  if (typeof mode !== 'string') integerOf('mode', mode ?? 0, 0, 2 ** 32 - 1);
  else if (!/^[0-7]+$/.test(mode))
    throw wrongValue('mode', 'must be a 32-bit unsigned integer or an octal string', mode);
}

export function accessModeOf(mode: unknown): number {
  const whole = typeof mode === 'number' ? Math.trunc(mode) : mode;
  return integerOf('mode', whole ?? constants.F_OK, 0, constants.R_OK | constants.W_OK | constants.X_OK);
}

function positionOf(position: unknown): number | undefined {
  if (typeof position === 'bigint' && position > MAX_INT64) throw outOfRange('position', `<= ${MAX_INT64}`, position);
  const number = typeof position === 'bigint' ? Math.min(Number(position), Number.MAX_SAFE_INTEGER) : position;
  const checked = integerOf('position', number ?? -1, -1);
  return checked === -1 ? undefined : checked;
}

/** Turns the forms of `read` that take an object, or nothing, into the list of buffer, offset, length and position. */
function spelledOut(args: unknown[]): unknown[] {
  const [first, second] = args;
  if (args.length <= 1 && !ArrayBuffer.isView(first) && typeof (first ?? null) === 'object') {
    const {
      buffer = Buffer.alloc(DEFAULT_READ_SIZE),
      offset,
      length,
      position,
    } = (first ?? {}) as Record<string, unknown>;
    return [buffer, offset, length, position];
  }
  if (typeof second !== 'object' || second === null) return args;
  const { offset, length, position } = second as Record<string, unknown>;
  return [first, offset, length, position];
}

/** Reads the arguments of `read` that follow the descriptor. Offset and length count bytes, whatever the array holds. */
export function readRequestOf(args: unknown[]): ReadRequest {
  const [buffer, givenOffset, givenLength, position] = spelledOut(args);
  if (!ArrayBuffer.isView(buffer)) throw wrongType('buffer', 'an instance of Buffer, TypedArray, or DataView', buffer);
  const offset = integerOf('offset', givenOffset ?? 0, 0);
  const room = buffer.byteLength - offset;
  const length = givenLength === undefined ? room : Number(givenLength) | 0;
  if (length === 0) return { buffer, part: new Uint8Array(0), position: undefined };
  if (buffer.byteLength === 0) throw wrongValue('buffer', 'is empty and cannot be written', buffer);
  integerOf('length', length, 0, room);
  return {
    buffer,
    part: new Uint8Array(buffer.buffer, buffer.byteOffset + offset, length),
    position: positionOf(position),
  };
}
