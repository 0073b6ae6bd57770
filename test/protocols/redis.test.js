import { decodedParts, summarize } from 'ebfs/inspect';
import { expect, test } from 'vitest';
import { bulk, command, decode } from '../support/protocols.js';
import { collect } from '../support/trees.js';

test('a pipeline is paired in order, and a value is a file with its very bytes', async () => {
  const large = 'x\r\n'.repeat(40_000);
  const { briefs, rows, files, shown } = await decode([
    command('set', 'k', 'two words') +
      command('GET', 'k') +
      command('GET', 'none') +
      command('INCR', 'k') +
      command('GET', 'large'),
    `+OK\r\n${bulk('two words')}$-1\r\n-WRONGTYPE not a number\r\n${bulk(large)}`,
  ]);
  expect(briefs).toEqual([
    'SET k "two words" ok',
    'GET k ok',
    'GET none ok',
    'INCR k WRONGTYPE failed',
    'GET large ok',
  ]);
  expect(rows[1]).toMatchObject({ protocol: 'redis', requestSize: 20, responseSize: 15 });
  expect(await files(1)).toMatchObject({ 'request.head.txt': 'GET k\n', 'response.body.txt': 'two words' });
  expect((await files(4))['response.body.txt']).toBe(large);
  expect(shown).toContain('< -WRONGTYPE not a number\n');
});

test('inline commands, told by their replies', async () => {
  expect((await decode(['PING\r\nset a "b\\x41 c" \'d\'\n', '+PONG\r\n+OK\r\n'])).briefs).toEqual([
    'PING  ok',
    'SET a "bA c" d ok',
  ]);
  expect((await decode(['get key\r\n', 'END\r\n'])).rows).toEqual([]);
});

test('the values of RESP3 become JSON', async () => {
  const items = [
    '_',
    '#t',
    ',1.5',
    ',inf',
    '(12345678901234567890',
    '=7\r\ntxt:abc',
    '~1\r\n:1',
    '!3\r\nERR',
    '|1\r\n+ttl\r\n:9\r\n:2',
  ];
  const { files } = await decode([command('X'), `%1\r\n+all\r\n*${items.length}\r\n${items.join('\r\n')}\r\n`]);
  expect((await files(0))['response.body.json']).toBe(
    '{"all":[null,true,1.5,"inf",12345678901234567890,"abc",[1],{"error":"ERR"},2]}',
  );
});

test('an EXEC has failed if a command in it has', async () => {
  const { briefs } = await decode([
    command('MULTI') + command('INCR', 'k') + command('EXEC'),
    '+OK\r\n+QUEUED\r\n*1\r\n-ERR no number\r\n',
  ]);
  expect(briefs).toEqual(['MULTI  ok', 'INCR k ok', 'EXEC  ERR failed']);
});

test.each(['*', '>'])('what is published (%s) belongs to its subscription, and answers no command', async (mark) => {
  const push = (kind, channel, last) => `${mark}3\r\n${bulk(kind)}${bulk(channel)}${last}`;
  const { briefs, files } = await decode([
    command('SUBSCRIBE', 'a', 'b'),
    push('subscribe', 'a', ':1\r\n') + push('subscribe', 'b', ':2\r\n') + push('message', 'a', bulk('{"n":1}')),
    command('UNSUBSCRIBE') + command('LRANGE', 'l'),
    push('message', 'b', bulk('hi')) +
      push('unsubscribe', 'a', ':1\r\n') +
      push('unsubscribe', 'b', ':0\r\n') +
      command('message', 'x', 'y'),
  ]);
  expect(briefs).toEqual(['SUBSCRIBE a b ok', 'UNSUBSCRIBE  ok', 'LRANGE l ok']);
  expect(await files(0)).toMatchObject({ 'messages/000000.input.json': '{"n":1}', 'messages/000001.input.txt': 'hi' });
  expect((await files(2))['response.body.json']).toBe('["message","x","y"]');
});

test('in RESP3 an array is a reply, whatever it begins with', async () => {
  const { briefs } = await decode([
    command('SUBSCRIBE', 'a') + command('HKEYS', 'h') + command('INCR', 'h'),
    `>3\r\n${bulk('subscribe')}${bulk('a')}:1\r\n${command('message')}-WRONGTYPE no\r\n`,
  ]);
  expect(briefs).toEqual(['SUBSCRIBE a ok', 'HKEYS h ok', 'INCR h WRONGTYPE failed']);
});

test('a command whose reply is turned off has not failed', async () => {
  const asked = [
    ['CLIENT', 'REPLY', 'SKIP'],
    ['A'],
    ['B'],
    ['client', 'reply', 'off'],
    ['C'],
    ['CLIENT', 'REPLY', 'ON'],
  ];
  const { rows } = await decode([asked.map((words) => command(...words)).join(''), '-NO b\r\n+OK\r\n']);
  expect(rows.map(({ status, failed }) => `${status ?? ''}${failed ? '!' : ''}`)).toEqual([
    '',
    '',
    'NO!',
    '',
    '',
    'ok',
  ]);
});

test.each([
  ['AUTH', 's3cret'],
  ['auth', 'ann', 's3cret'],
  ['HELLO', '3', 'auth', 'ann', 's3cret'],
  ['CONFIG', 'SET', 'requirepass', 's3cret'],
  ['ACL', 'SETUSER', 'ann', '>s3cret'],
  ['MIGRATE', 'h', '1', 'k', '0', '9', 'AUTH2', 'ann', 's3cret'],
])('the password of %s %s stands in no row, summary or label', async (...words) => {
  const { rows, connection } = await decode([command(...words), '+OK\r\n']);
  const labels = (await collect(decodedParts(connection))).map(({ label }) => label);
  expect(JSON.stringify([rows, await summarize(connection), labels])).not.toContain('s3cret');
  expect(rows[0].target).toContain('REDACTED');
});

test.each([
  ['nesting', '*1\r\n'.repeat(100), 'levels of nesting'],
  ['a string', '$999999999\r\n', 'message of more than'],
  ['a line', `+${'x'.repeat(70_000)}`, 'line of more than'],
])('%s past its limit is shown raw, with a note', async (_, reply, note) => {
  const { shown, briefs } = await decode([command('GET', 'k'), reply]);
  expect(shown).toMatch(new RegExp(`not valid Redis from here on: .*${note}.*\\]\\n< \\S`));
  expect(briefs).toEqual(['GET k - failed']);
});
