/** Parameters and rows as JSON. */
import { isUtf8 } from 'node:buffer';
import { JSON_NUMBER } from '../../content/json.js';
import { headerText } from '../../content/text.js';
import type { Message } from './messages.js';

export interface Column {
  /** As a JSON string. */
  key: string;
  name: string;
  type: number;
  isBinary: boolean;
  /** Set on all columns of a row in which two have the same name. */
  hasNamesakes?: boolean;
}

/** The numbers of the built-in types, from the catalogue pg_type. */
const TYPE = {
  bool: 16,
  bytea: 17,
  int8: 20,
  int2: 21,
  int4: 23,
  oid: 26,
  float4: 700,
  float8: 701,
  date: 1082,
  timestamp: 1114,
  timestamptz: 1184,
  numeric: 1700,
  uuid: 2950,
  jsonb: 3802,
};
const NUMBERS = [TYPE.int2, TYPE.int4, TYPE.int8, TYPE.oid, TYPE.float4, TYPE.float8, TYPE.numeric];
const EPOCH = Date.UTC(2000, 0, 1);
const DAY_MS = 86_400_000;

function timestampText(bytes: Buffer): string | undefined {
  const micros = bytes.readBigInt64BE();
  const fraction = ((micros % 1_000_000n) + 1_000_000n) % 1_000_000n;
  const seconds: string | null = new Date(EPOCH + Number((micros - fraction) / 1000n)).toJSON();
  return seconds?.replace('.000Z', fraction === 0n ? '' : `.${String(fraction).padStart(6, '0')}`);
}

/** The binary forms that have one size, each as the text that it stands for. */
const BINARY: Record<number, [size: number, read: (bytes: Buffer) => unknown]> = {
  [TYPE.bool]: [1, (bytes) => (bytes[0] ? 't' : 'f')],
  [TYPE.int2]: [2, (bytes) => bytes.readInt16BE()],
  [TYPE.int4]: [4, (bytes) => bytes.readInt32BE()],
  [TYPE.int8]: [8, (bytes) => bytes.readBigInt64BE()],
  [TYPE.oid]: [4, (bytes) => bytes.readUInt32BE()],
  [TYPE.float4]: [4, (bytes) => Number(bytes.readFloatBE().toPrecision(7))],
  [TYPE.float8]: [8, (bytes) => bytes.readDoubleBE()],
  [TYPE.date]: [4, (bytes) => new Date(EPOCH + bytes.readInt32BE() * DAY_MS).toJSON()?.split('T')[0]],
  [TYPE.timestamp]: [8, timestampText],
  [TYPE.timestamptz]: [8, (bytes) => timestampText(bytes)?.concat('Z')],
  [TYPE.uuid]: [16, (bytes) => bytes.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')],
};

/** What is not known, and does not read as text, is spelled as PostgreSQL spells bytes. */
function binaryText(bytes: Buffer, type: number): string {
  const [size, read] = BINARY[type] ?? [];
  const known = size === bytes.length ? read?.(bytes) : undefined;
  if (known !== undefined) return String(known);
  // jsonb begins with the number of its version.
  const rest = type === TYPE.jsonb ? bytes.subarray(1) : bytes;
  const isText = type !== TYPE.bytea && isUtf8(rest) && !/[\0-\x08\x0e-\x1f]/.test(rest.toString('latin1'));
  return isText ? rest.toString() : `\\x${bytes.toString('hex')}`;
}

export function valueJson(bytes: Buffer | undefined, type: number, isBinary: boolean): string {
  if (!bytes) return 'null';
  const text = isBinary ? binaryText(bytes, type) : headerText(bytes.toString('latin1'));
  if (type === TYPE.bool && (text === 't' || text === 'f')) return String(text === 't');
  return NUMBERS.includes(type) && JSON_NUMBER.test(text) ? text : JSON.stringify(text);
}

/** Tells, from the format codes of a Bind, whether the value at `index` is binary. One code holds for all. */
export const isBinaryAt = (formats: number[], index: number): boolean =>
  formats[formats.length === 1 ? 0 : index] === 1;

export function readColumns(message: Message): Column[] {
  const columns = message.list(() => {
    const name = message.text();
    // Its table and its number there, and after its type the size and the modifier.
    message.take(6);
    const type = message.int32();
    message.take(6);
    return { key: JSON.stringify(headerText(name)), name, type, isBinary: message.int16() === 1 };
  });
  const hasNamesakes = new Set(columns.map(({ key }) => key)).size < columns.length;
  return columns.map((column) => ({ ...column, hasNamesakes }));
}

/** One line of JSON: an object, or an array where the columns are not known or not named apart. */
export function rowJson(message: Message, columns: Column[], formats: number[] | undefined): string {
  const count = message.int16();
  const isNamed = columns.length === count && !columns[0]?.hasNamesakes;
  let members = '';
  for (let i = 0; i < count; i++) {
    const column = columns[i];
    const value = valueJson(
      message.value(),
      column?.type ?? 0,
      formats ? isBinaryAt(formats, i) : column?.isBinary === true,
    );
    members += `${i > 0 ? ',' : ''}${isNamed ? `${column?.key}:` : ''}${value}`;
  }
  return isNamed ? `{${members}}\n` : `[${members}]\n`;
}
