/** Protocol buffers without their schema, as JSON by field number. The wire format tells little, so much is a guess. */
import { isUtf8 } from 'node:buffer';

const WIRE = { varint: 0, fixed64: 1, bytes: 2, fixed32: 5 };
const MAX_FIELD = 2 ** 29 - 1;
const MAX_VARINT = 10;
/** What lies deeper is shown as bytes. */
const MAX_NESTING = 32;
const MAX_SIZE = 4 * 2 ** 20;

type Field = { number: number; json: string } | { number: number; bytes: Buffer };

/** A number that JSON readers would round is a string. */
const integerJson = (value: bigint): string => (Number.isSafeInteger(Number(value)) ? String(value) : `"${value}"`);

/** The bits of an ordinary integer make a float that is absurdly small, or no number at all. */
const isPlausible = (float: number): boolean => Math.abs(float) > 1e-9 && Math.abs(float) < 1e15;

function fixedJson(bytes: Buffer): string {
  const isLong = bytes.length === 8;
  const float = isLong ? bytes.readDoubleLE() : Number(bytes.readFloatLE().toPrecision(7));
  if (isPlausible(float)) return String(float);
  return isLong ? integerJson(bytes.readBigInt64LE()) : String(bytes.readInt32LE());
}

/** Gives nothing unless all of `bytes` are fields. */
function fieldsOf(bytes: Buffer): Field[] | undefined {
  let at = 0;
  function varint(): bigint | undefined {
    let value = 0n;
    for (let i = 0; i < MAX_VARINT && at < bytes.length; i++) {
      const byte = bytes[at++] as number;
      value |= BigInt(byte & 0x7f) << BigInt(7 * i);
      if (byte < 0x80) return value;
    }
    return undefined;
  }

  const fields: Field[] = [];
  while (at < bytes.length) {
    const tag = Number(varint() ?? 0);
    const number = Math.floor(tag / 8);
    const wire = tag % 8;
    const value = wire === WIRE.varint || wire === WIRE.bytes ? varint() : wire === WIRE.fixed64 ? 8n : 4n;
    if (number < 1 || number > MAX_FIELD || value === undefined || !Object.values(WIRE).includes(wire))
      return undefined;
    if (wire === WIRE.varint) {
      fields.push({ number, json: integerJson(BigInt.asIntN(64, value)) });
      continue;
    }
    if (value > bytes.length - at) return undefined;
    const data = bytes.subarray(at, at + Number(value));
    at += data.length;
    fields.push(wire === WIRE.bytes ? { number, bytes: data } : { number, json: fixedJson(data) });
  }
  return fields;
}

/** Plain text is a string. Else it is a message if it reads as one, else text with line ends, else base64. */
function bytesJson(bytes: Buffer, depth: number): string {
  const isText = isUtf8(bytes);
  const isControl = (byte: number): boolean => byte < 0x20;
  if (isText && !bytes.some(isControl)) return JSON.stringify(bytes.toString());
  const nested = depth < MAX_NESTING ? messageJson(bytes, depth + 1) : undefined;
  if (nested) return nested;
  const hasOnlyLineEnds = isText && !/[\0-\x08\x0b\x0c\x0e-\x1f]/.test(bytes.toString('latin1'));
  return JSON.stringify(bytes.toString(hasOnlyLineEnds ? 'utf8' : 'base64'));
}

function messageJson(bytes: Buffer, depth: number): string | undefined {
  const fields = fieldsOf(bytes);
  if (!fields) return undefined;
  const values = new Map<number, string[]>();
  for (const field of fields) {
    const list = values.get(field.number) ?? [];
    list.push('json' in field ? field.json : bytesJson(field.bytes, depth));
    values.set(field.number, list);
  }
  const members = Array.from(values, ([number, list]) => `"${number}":${list.length > 1 ? `[${list}]` : list[0]}`);
  return `{${members}}`;
}

/** Gives nothing for bytes that are no message, or too many. A field that comes more than once is an array. */
export function protobufJson(bytes: Buffer): string | undefined {
  return bytes.length > MAX_SIZE ? undefined : messageJson(bytes, 0);
}
