import { expect, test } from 'vitest';
import {
  bind,
  columns,
  DESCRIBE,
  decode,
  done,
  EXECUTE,
  int,
  LOGIN,
  parse,
  pg,
  pgError,
  query,
  READY,
  row,
  STARTUP,
  SYNC,
} from '../support/protocols.js';

const [PARSED, BOUND] = [pg('1'), pg('2')];
const session = (...turns) => decode([...LOGIN, ...turns]);

test('a simple query has its rows as JSON Lines, and the login is no row', async () => {
  const { rows, briefs, files, shown } = await session(
    query('/* why */ (select *\n from berries)'),
    columns(['id', 20], ['name', 25], ['ripe', 16]) +
      row('9007199254740993', 'caf\xc3\xa9', 't') +
      row('2', null, 'f') +
      done('SELECT 2') +
      READY,
    query('insert 1; nope'),
    done('INSERT 0 1') + pgError('42601', 'syntax error') + READY,
  );
  expect(briefs).toEqual(['SELECT /* why */ (select *\n from berries) ok', 'INSERT insert 1; nope 42601 failed']);
  expect(rows[0].protocol).toBe('postgres');
  expect(await files(0)).toMatchObject({
    'response.head.txt': 'rows: id, name, ripe\n\nresult: SELECT 2\n',
    'response.body.jsonl': '{"id":9007199254740993,"name":"café","ripe":true}\n{"id":2,"name":null,"ripe":false}\n',
  });
  expect(shown).toContain('< ERROR 42601: syntax error\n');
  expect(shown).not.toContain('s3cret');
});

test('an extended query has its parameters, also when its statement was prepared before and all is binary', async () => {
  const { briefs, files } = await session(
    parse('s', 'select $1, $2') + pg('D', 'Ss\0') + SYNC,
    PARSED + pg('t', int(2, 2), int(4, 23), int(4, 25)) + columns(['n', 23], ['at', 1184]) + READY,
    bind('s', [int(4, -7), 'sloe'], 1) + EXECUTE + SYNC,
    BOUND + row(int(4, 7), int(8, 1_000_001)) + done('SELECT 1') + READY,
  );
  expect(briefs).toEqual(['SELECT select $1, $2 ok']);
  expect(await files(0)).toMatchObject({
    'request.head.txt': 'select $1, $2\n$1: -7\n$2: "sloe"\n',
    'response.body.jsonl': '{"n":7,"at":"2000-01-01T00:00:01.000001Z"}\n',
  });
});

const run = (sql) => parse('', sql) + bind('', []) + DESCRIBE + EXECUTE;
const RAN = PARSED + BOUND + pg('n') + done('UPDATE 1');

test.each([
  ['in parsing', run('a') + SYNC, pgError('42601', ''), ['A a 42601 failed']],
  ['in parsing, with no execution', parse('', 'a') + SYNC, pgError('42601', ''), ['A a 42601 failed']],
  [
    'in a pipeline',
    run('a') + run('b') + run('c') + SYNC,
    RAN + PARSED + pgError('22P02', ''),
    ['A a ok', 'B b 22P02 failed', 'C c - failed'],
  ],
  ['at the commit', run('a') + SYNC, RAN + pgError('23503', ''), ['A a 23503 failed']],
])('an error %s is that of its statement, and the next is paired rightly', async (_, asked, answered, expected) => {
  const { briefs } = await session(asked, answered + READY, run('z') + SYNC, RAN + READY);
  expect(briefs).toEqual([...expected, 'Z z ok']);
});

test('after an error, a simple query is skipped too, and a refused Parse replaces nothing', async () => {
  const skipped = await session(
    run('a') + query('b') + SYNC,
    pgError('42601', '') + READY,
    query('c'),
    done('C') + READY,
  );
  expect(skipped.briefs).toEqual(['A a 42601 failed', 'B b - failed', 'C c ok']);
  const refused = await session(
    parse('s', 'a') + SYNC + parse('s', 'b') + SYNC,
    PARSED + READY + pgError('42P05', '') + READY,
    bind('s', []) + EXECUTE + SYNC,
    BOUND + done('A') + READY,
  );
  expect(refused.briefs).toEqual(['B b 42P05 failed', 'A a ok']);
});

test('a statement of any length keeps all but its passwords', async () => {
  const plain = `select password${' '.repeat(100_000)}from u where name = 'ann' and password = name`;
  const { rows } = await session(query(`${plain} or password = '${'a'.repeat(12_000_000)}'`), done('SELECT') + READY);
  expect(rows[0].target === `${plain} or password = 'REDACTED'`).toBe(true);
});

test('COPY in both directions, and a Sync that it swallows', async () => {
  const { briefs, files } = await session(
    run('copy b from stdin') + SYNC,
    PARSED + BOUND + pg('n') + pg('G', '\0\0\0'),
    pg('d', '1\tsloe\n') + pg('d', '2\thaw\n') + pg('c') + SYNC,
    done('COPY 2') + READY,
    query('copy b to stdout'),
    pg('H', '\0\0\0') + pg('d', '1\tsloe\n') + pg('c') + done('COPY 1') + READY,
  );
  expect(briefs).toEqual(['COPY copy b from stdin ok', 'COPY copy b to stdout ok']);
  expect((await files(0))['request.body.txt']).toBe('1\tsloe\n2\thaw\n');
  expect((await files(1))['response.body.txt']).toBe('1\tsloe\n');
});

test('many rows are read again from the archive, and shown by their start and end', async () => {
  const many = Array.from({ length: 20_000 }, (_, i) => row(String(i))).join('');
  const { files, shown } = await session(query('select'), columns(['n', 23]) + many + done('SELECT') + READY);
  expect((await files(0))['response.body.jsonl'].split('\n').at(-2)).toBe('{"n":19999}');
  expect(shown).toContain('< {"n":9}\n< [19980 more lines are not shown: use `full`]\n< {"n":19990}');
});

test('a login that fails, and a fatal error, are rows', async () => {
  const refused = await decode([pg('', int(4, 80_877_103)), 'N', STARTUP, pgError('28P01', 'wrong password', 'FATAL')]);
  expect(refused.briefs).toEqual(['STARTUP startup user=ann database=shop 28P01 failed']);
  expect((await session(query('select'), pgError('57P01', 'shut down', 'FATAL'))).briefs).toEqual([
    'SELECT select 57P01 failed',
  ]);
});

test('notices and notifications are shown, and answer nothing', async () => {
  const { briefs, shown } = await session(
    query('listen a'),
    pg('N', 'SNOTICE\0C00000\0Mhello\0\0') + done('LISTEN') + READY + pg('A', int(4, 1), 'a\0ripe\0'),
  );
  expect(briefs).toEqual(['LISTEN listen a ok']);
  expect(shown).toMatch(/notice: NOTICE 00000: hello.*notification on a\n< ripe/s);
});

test.each([
  "alter role ann password 's3cret'",
  "create user ann with encrypted PASSWORD E'it\\'s s3cret'",
  'alter role ann password $x$s3cret$x$',
  "select dblink('host=h password=''a s3cret''')",
  "create subscription s connection 'postgresql://ann:s3cret@h/db'",
  "do $$ begin execute 'alter role ann password ''s3cret'''; end $$",
  "update users set password_hash = md5('s3cret')",
  "alter role ann password /* it's new */ 's3cret'",
])('the password in %s stands in no row', async (sql) => {
  const { rows } = await session(query(sql), done('ALTER') + READY);
  expect(rows[0].target).toMatch(/REDACTED/);
  expect(rows[0].target).not.toContain('s3cret');
});
