import fs from 'node:fs';
import { gzipSync } from 'node:zlib';
import { dirFS } from 'ebfs';
import { createRecorder } from 'ebfs/capture';
import { describe, expect, test } from 'vitest';
import { get, OPENING, ok, record } from '../support/captures.js';
import { BIN, run, shell } from '../support/cli.js';
import { eventually } from '../support/net.js';
import { command } from '../support/protocols.js';
import { closing } from '../support/trees.js';

const FAILURE = 'HTTP/1.1 500 Oops\r\nContent-Length: 6\r\n\r\nbroken';
const LONG = `/${'long/'.repeat(30)}end.png`;

async function recorded() {
  const session = shell();
  await record(dirFS(`${session.cwd}/captures`), [
    [
      get('/a'),
      ok(gzipSync('{"ripe":true}'), 'Content-Type: application/json', 'Content-Encoding: gzip'),
      get('/b'),
      FAILURE,
    ],
    [get(LONG), ok('image', 'Content-Type: image/png')],
    [command('SET', 'k', '\x1b[2J'), '+OK\r\n'],
  ]);
  return session;
}

describe('requests', () => {
  test('prints a row for each, as a table or as JSON', async () => {
    const { ebfs } = await recorded();
    const { lines, code } = await ebfs('requests');
    expect([code, lines.length, lines[0]]).toEqual([0, 5, 'ID    TIME      METHOD  STATUS  SIZE    TOOK  TARGET']);
    expect(lines.find((line) => line.startsWith('0.1'))).toMatch(
      /^0\.1 {3}\d\d:\d\d:\d\d {2}GET {5}500 +6 +\d+ ms {2}http:\/\/example\.test\/b$/,
    );
    expect(lines.find((line) => line.startsWith('2.0'))).toMatch(/k "\\x1b\[2J"$/);
    const [row] = (await ebfs('requests', '--failed', '--json')).lines.map((line) => JSON.parse(line));
    expect(Object.keys(row).join()).toBe(
      'id,uid,index,protocol,time,duration,method,target,status,failed,requestSize,responseSize',
    );
  });

  test('fits a terminal of 80 columns, and keeps the end of a URL', async () => {
    const { cwd, env } = await recorded();
    const terminal = 'data:text/javascript,Object.assign(process.stdout, { isTTY: true, columns: 80 })';
    const { lines } = await run(process.execPath, ['--import', terminal, BIN, 'requests', '1'], {
      cwd,
      env: { ...env, NO_COLOR: '1' },
    });
    expect([lines[1].length, lines[1]]).toEqual([80, expect.stringMatching(/ example.*….*long\/end\.png$/)]);
  });

  test.each([
    ['--status 5xx', '0.1'],
    ['--method set,post', '2.0'],
    ['--url *.png --host example.*', '1.0'],
    ['--protocol redis --since 1h', '2.0'],
    ['last', '2.0'],
    ['-u 0.1', '0.1'],
  ])('%s selects the same for requests, show and export', async (args, id) => {
    const { ebfs, cwd } = await recorded();
    const flags = args.split(' ');
    expect((await ebfs('requests', '--json', ...flags)).lines.map((line) => JSON.parse(line).id)).toEqual([id]);
    const heads = async (...more) => (await ebfs('show', ...more)).lines.filter((line) => /^[<>]/.test(line));
    expect(await heads(...flags)).toEqual(await heads(id));
    await ebfs('export', '-o', 'out.har', ...flags);
    expect(JSON.parse(fs.readFileSync(`${cwd}/out.har`)).log.entries).toHaveLength(id === '2.0' ? 0 : 1);
  });

  test.each([
    ['requests --status 404', 1, ''],
    ['show --method PUT', 1, ''],
    ['requests --protocol ftp', 2, 'there is no protocol ftp'],
    ['show 0.7', 2, 'there is no request 0.7. ebfs requests 0 lists'],
    ['show 2.0 --curl', 2, 'curl cannot repeat request 2.0: it is redis'],
    ['show --proto none.proto', 2, 'cannot read the schema none.proto'],
    ['cat --proto a.proto captures', 2, 'Add --decode'],
    ['query 0.1', 2, "Use a connection's number"],
    ['replay', 2, 'a connection is missing'],
    ['cat --decode conn-000000/req-000009/exchange.json', 2, 'captures/conn-000000/req-000009/exchange.json'],
    ['ls --decode .', 0, ''],
  ])('%s exits with %d', async (line, code, message) => {
    const result = await (await recorded()).ebfs(...line.split(' '));
    expect(result).toMatchObject({ code, stderr: expect.stringContaining(message) });
  });

  test('a request that was cut off says so, and its body comes with a note', async () => {
    const { ebfs, cwd } = shell();
    await record(dirFS(`${cwd}/captures`), [[get('/a'), ok('whole').slice(0, -2)]]);
    expect((await ebfs('requests', '--failed')).lines[1]).toMatch(/ 200 .*\/a {2}\(cut off\)$/);
    const body = await ebfs('cat', '--decode', 'conn-000000/req-000000/response.body.bin');
    expect(body).toMatchObject({ code: 0, stdout: 'who', stderr: expect.stringContaining('incomplete') });
  });

  test('query takes its connection as an argument too', async () => {
    const { ebfs } = await recorded();
    expect((await ebfs('query', 'last')).stdout).toBe((await ebfs('query', '-u2')).stdout);
  });

  test('--follow lists what is there once, and then each as it is answered', async () => {
    const { start, cwd } = await recorded();
    const recording = closing(await createRecorder(dirFS(`${cwd}/captures`))).open(OPENING);
    recording.write('output', Buffer.from(get('/open')));
    await recording.uid;
    const [rows, shown] = [start('requests', '--follow', '--failed'), start('show', '--follow', '--failed')];
    await eventually(() => expect(rows.stdout + shown.stdout).toMatch(/test\/b\n.*< broken/s));
    recording.write('input', Buffer.from(FAILURE));
    await eventually(() => expect(rows.stdout + shown.stdout).toMatch(/test\/open\n.*> GET \/open/s));
    const { lines, code } = await rows.stop();
    expect([code, lines.map((line) => line.split(' ')[0])]).toEqual([0, ['ID', '0.1', '3.0']]);
  });
});

test('show ID prints that request alone', async () => {
  const { stdout } = await (await recorded()).ebfs('show', '0.1');
  expect(stdout).toMatch(/> GET \/b .*< broken/s);
  expect(stdout).not.toContain('/a');
});

describe('--decode', () => {
  test('cat, glob, ls, du and walk work on the requests of the default archive, or of the one that a path leads into', async () => {
    const { ebfs } = await recorded();
    await ebfs('cp', 'captures', 'bug.zip');
    const printed = async (...args) => (await ebfs(args[0], '--decode', ...args.slice(1))).lines;
    for (const archive of ['', 'captures/', 'bug.zip/']) {
      expect((await ebfs('cat', '--decode', `${archive}conn-000000/req-000000/response.body.json`)).stdout).toBe(
        '{"ripe":true}',
      );
      for (const pattern of ['conn-*/req-*/response.body.png', '**/*.png']) {
        expect(await printed('glob', archive + pattern)).toEqual([
          `${archive || 'captures/'}conn-000001/req-000000/response.body.png`,
        ]);
      }
    }
    expect(await printed('glob', '-a', 'bug.zip', '**/*.png')).toEqual([
      'bug.zip/conn-000001/req-000000/response.body.png',
    ]);
    expect(await printed('ls', '-C', 'bug.zip', 'conn-000000')).toEqual(['req-000000', 'req-000001']);
    expect(await printed('walk', '-n', '*.png')).toEqual(['captures/conn-000001/req-000000/response.body.png']);
    expect((await printed('tree', '--archive', 'bug.zip')).at(-1)).toBe('7 directories, 15 files');
    expect(JSON.parse((await printed('du', '--json', 'conn-000001'))[0])).toMatchObject({ files: 4, dirs: 1 });
  });

  test('cp writes them as private files', async () => {
    const { ebfs, cwd } = await recorded();
    expect(await ebfs('cp', '--decode', 'captures', 'plain/')).toMatchObject({ code: 0, stderr: '' });
    const body = `${cwd}/plain/conn-000000/req-000000/response.body.json`;
    expect([fs.readFileSync(body, 'utf8'), fs.statSync(body).mode & 0o777]).toEqual(['{"ripe":true}', 0o600]);
  });

  test('a body that is cut at a limit, and a directory without captures, are errors', async () => {
    const { ebfs, cwd } = await recorded();
    const cut = await ebfs('cat', '--decode', '--limit', 'maxDecoded=4', 'conn-000000/req-000000/response.body.json');
    expect(cut).toMatchObject({ code: 2, stdout: '{"ri', stderr: expect.stringContaining('--limit maxDecoded') });
    fs.mkdirSync(`${cwd}/src/a`, { recursive: true });
    expect(await ebfs('ls', '--decode', 'src')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('holds no captures'),
    });
  });
});
