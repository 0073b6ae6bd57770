import fs from 'node:fs';
import { gzipSync } from 'node:zlib';
import { decodedParts } from 'ebfs/inspect';
import protobuf from 'protobufjs';
import descriptor from 'protobufjs/ext/descriptor.js';
import { expect, test } from 'vitest';
import { get, ok } from '../support/captures.js';
import {
  decode,
  END_STREAM,
  GRPC,
  grpcMessage,
  h2Data,
  h2Headers,
  h2Request,
  h2Reset,
  latin1,
  PREFACE,
} from '../support/protocols.js';
import { bytesOf, collect, onDisk } from '../support/trees.js';

const BERRY = `syntax = "proto3"; package shop;
  message Berry { string common_name = 1; int64 count = 2; double price = 3; Berry parent = 4; repeated string tags = 5; bytes photo = 6; }`;
const SERVICE = 'service Berries { rpc Get(Berry) returns (stream Berry); }';
const { root } = protobuf.parse(BERRY + SERVICE, { keepCase: true });
const encode = (fields) =>
  latin1(root.lookupType('Berry').encode(root.lookupType('Berry').fromObject(fields)).finish());
const SLOE = encode({
  common_name: 'sloe',
  count: '9007199254740993',
  price: 2.5,
  parent: { count: -1 },
  tags: ['a', 'b\nc'],
  photo: [255],
});

const call = (stream, more) => h2Headers(stream, h2Request('POST', '/shop.Berries/Get', { ...GRPC, ...more }));
const answer = (stream) => h2Headers(stream, { ':status': 200, ...GRPC });
const trailers = (stream, status) => h2Headers(stream, { 'grpc-status': status }, END_STREAM);
const UNARY = [
  PREFACE + call(1) + h2Data(1, grpcMessage(SLOE), END_STREAM),
  answer(1) + h2Data(1, grpcMessage('')) + trailers(1, 0),
];

test('the status comes from the trailers, or from a head that is all there is', async () => {
  const { rows, shown } = await decode([
    PREFACE + [1, 3, 5, 7, 9].map((stream) => call(stream) + h2Data(stream, grpcMessage(''), END_STREAM)).join(''),
    answer(1) +
      trailers(1, 0) +
      h2Headers(3, { ':status': 200, ...GRPC, 'grpc-status': 5, 'grpc-message': 'no%20caf%C3%A9' }, END_STREAM) +
      h2Headers(5, { ':status': 503 }, END_STREAM) +
      answer(7) +
      answer(9),
    h2Reset(7, 8),
  ]);
  expect(rows.map(({ protocol, status, failed }) => [protocol, status, failed])).toEqual([
    ['grpc', 'OK', false],
    ['grpc', 'NOT_FOUND', true],
    ['grpc', 'UNAVAILABLE', true],
    ['grpc', 'CANCELLED', true],
    ['grpc', undefined, true],
  ]);
  expect(shown).toContain('< [NOT_FOUND: no café]');
});

test('without a schema, fields go by their numbers and large integers stay exact', async () => {
  const files = await (await decode(UNARY)).files(0);
  expect(JSON.parse(files['messages/000000.output.json'])).toEqual({
    1: 'sloe',
    2: '9007199254740993',
    3: 2.5,
    4: { 2: -1 },
    5: ['a', 'b\nc'],
    6: '/w==',
  });
  expect(files['messages/000001.input.json']).toBe('{}\n');
});

test.each([
  ['a .proto file', { 'a.proto': BERRY + SERVICE }],
  ['one saved on Windows', { 'a.proto': Buffer.from(`\ufeff${BERRY}\r\n${SERVICE}`, 'utf16le') }],
  [
    'one with imports',
    {
      'a.proto': `syntax = "proto3"; package shop; import "types/berry.proto"; import "google/protobuf/empty.proto"; import "google/api/annotations.proto"; ${SERVICE}`,
      'types/berry.proto': BERRY,
    },
  ],
  ['a descriptor set', { 'a.proto': descriptor.FileDescriptorSet.encode(root.toDescriptor('proto3')).finish() }],
])('with %s, they go by their names', async (_, schema) => {
  const { files, shown } = await decode(UNARY, { proto: `${onDisk(schema)}/a.proto` });
  expect(JSON.parse((await files(0))['messages/000000.output.json'])).toMatchObject({
    common_name: 'sloe',
    count: '9007199254740993',
    parent: { count: '-1' },
  });
  expect(shown).toContain('>   "common_name": "sloe"');
});

test('a schema that cannot be read is named, and a message that does not fit is shown by number', async () => {
  const dir = onDisk({ 'a.proto': 'syntax = "proto3"; import "gone.proto";' });
  await expect(decode(UNARY, { proto: `${dir}/a.proto` })).rejects.toThrow(/a\.proto: it imports gone\.proto/);
  fs.writeFileSync(`${dir}/a.proto`, '');
  await expect(decode(UNARY, { proto: `${dir}/a.proto` })).rejects.toThrow('defines nothing');
  fs.writeFileSync(`${dir}/a.proto`, `syntax = "proto3"; package shop; message Berry { Berry a = 1; } ${SERVICE}`);
  expect((await decode(UNARY, { proto: [`${dir}/a.proto`] })).shown).toMatch(/"1": "sloe".*does not fit its schema/s);
});

test('the messages of both sides are numbered as they came, inflated, and searched', async () => {
  const named = (name) => encode({ common_name: name });
  const zipped = grpcMessage(latin1(gzipSync(Buffer.from(named('second'), 'latin1'))), 1);
  const { files, connection } = await decode([
    PREFACE + call(1, { 'grpc-encoding': 'gzip' }) + h2Data(1, grpcMessage(named('first')) + zipped.slice(0, 9)),
    answer(1) + h2Data(1, grpcMessage(named('reply'))),
    h2Data(1, zipped.slice(9), END_STREAM),
    trailers(1, 0),
  ]);
  expect(Object.entries(await files(0)).filter(([name]) => name.startsWith('messages/'))).toEqual([
    ['messages/000000.output.json', '{"1":"first"}\n'],
    ['messages/000001.input.json', '{"1":"reply"}\n'],
    ['messages/000002.output.json', '{"1":"second"}\n'],
  ]);
  expect(String(await bytesOf((await collect(decodedParts(connection)))[1].bytes))).toBe(
    '{"1":"first"}\n{"1":"second"}\n',
  );
});

test('a plain protobuf body is shown as JSON, by name where its media type says which', async () => {
  const turns = [
    get('/'),
    ok(Buffer.from(SLOE, 'latin1'), 'Content-Type: application/x-protobuf; messageType="shop.Berry"'),
  ];
  expect((await decode(turns)).shown).toContain('<   "1": "sloe"');
  expect((await decode(turns, { proto: `${onDisk({ 'a.proto': BERRY })}/a.proto` })).shown).toContain(
    '"common_name": "sloe"',
  );
});

test('protobuf that nests without end, and a message that inflates without end, stay bounded', async () => {
  let nested = '\x08\x01';
  for (let i = 0; i < 5000; i++)
    nested = latin1(protobuf.Writer.create().uint32(10).bytes(Buffer.from(nested, 'latin1')).finish());
  const bomb = grpcMessage(latin1(gzipSync(Buffer.alloc(20 * 2 ** 20))), 1);
  const { files, shown } = await decode([
    PREFACE + call(1, { 'grpc-encoding': 'gzip' }) + h2Data(1, grpcMessage(nested) + bomb),
  ]);
  expect((await files(0))['messages/000000.output.json']).toMatch(/^(?:\{"1":){33}"/);
  expect(shown).toContain('cannot be inflated');
});
