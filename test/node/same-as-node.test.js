import { once } from 'node:events';
import fs from 'node:fs';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { beforeEach, describe, expect, test } from 'vitest';
import { bytesOf, link } from '../support/trees.js';
import { FORMS, SUBJECTS } from './subjects.js';

const { O_RDONLY, O_NOFOLLOW, O_DIRECTORY, O_NONBLOCK, R_OK, X_OK } = fs.constants;
const TIME = new Date('2020-02-02T02:02:02Z');
const FILES = {
  digits: { data: '0123456789', modTime: TIME },
  letters: 'abcdefghij',
  run: { data: '', mode: 0o755 },
  'd/é': 'é',
  'd/sub/f': 'deep',
  down: link('d/sub'),
  alias: link('digits'),
  dangling: link('nope'),
};
const failure = (code, more) => expect.objectContaining({ code, ...more });

describe.each(SUBJECTS)('$name', ({ make, sync, links }) => {
  let api;
  let root;
  beforeEach(async () => {
    ({ api, root } = await make(FILES));
  });
  const at = (name) => `${root}/${name}`;
  const forms = Object.entries(FORMS).filter(([form]) => sync || form !== 'sync');
  const byDescriptor = forms.filter(([form]) => form !== 'promise');
  const opened = (name) => FORMS.callback(api, 'open', at(name));

  describe.each(forms)('%s', (_, invoke) => {
    const call = (...args) => invoke(api, ...args);

    test("an error has Node's fields and words", async () => {
      const path = at('nope');
      const message = `ENOENT: no such file or directory, open '${path}'`;
      await expect(call('readFile', path)).rejects.toMatchObject({ errno: -2, syscall: 'open', path, message });
      await expect(call('readdir', at('run'))).rejects.toEqual(failure('ENOTDIR', { syscall: 'scandir' }));
      await expect(call('readFile', at('d'))).rejects.toEqual(failure('EISDIR', { syscall: 'read' }));
    });

    test('an empty path is missing, and a final slash asks for a directory', async () => {
      for (const name of ['stat', 'lstat', 'readdir', 'readFile', 'access', 'readlink', 'realpath.native']) {
        await expect(call(name, '')).rejects.toEqual(failure('ENOENT'));
        await expect(call(name, at('digits/'))).rejects.toEqual(failure('ENOTDIR'));
        await expect(call(name, at('nope/../digits'))).rejects.toEqual(failure('ENOENT'));
      }
      expect((await call('lstat', at('down/'))).isDirectory()).toBe(true);
    });

    test.runIf(links)('".." steps back from where a link leads', async () => {
      expect(await call('readFile', at('down/../é'), 'utf8')).toBe('é');
      expect(await call('realpath.native', at('down/..'))).toBe(at('d'));
    });

    test('a path may be bytes or a URL', async () => {
      for (const path of [Buffer.from(at('d/é')), new TextEncoder().encode(at('d/é')), pathToFileURL(at('d/é'))]) {
        expect(await call('readFile', path, 'hex')).toBe('c3a9');
      }
    });

    test.runIf(links)('names come in the encoding that is asked for', async () => {
      expect(await call('readdir', at('d'), 'hex')).toEqual(['737562', 'c3a9']);
      expect(await call('readdir', at('d'), { encoding: 'latin1' })).toEqual(['sub', 'Ã©']);
      expect(await call('readlink', at('alias'), 'buffer')).toEqual(Buffer.from('digits'));
      expect(await call('readlink', at('alias'), 'base64')).toBe('ZGlnaXRz');
      expect(await call('realpath', at('alias'), 'hex')).toBe(Buffer.from(at('digits')).toString('hex'));
    });

    test("entries and stats are of Node's classes", async () => {
      const [entry] = await call('readdir', at('d'), { withFileTypes: true });
      expect(entry).toBeInstanceOf(fs.Dirent);
      expect([entry.name, entry.parentPath, entry.isDirectory(), entry.isFile()]).toEqual([
        'sub',
        at('d'),
        true,
        false,
      ]);
      const stats = await call('stat', at('digits'));
      expect(stats).toBeInstanceOf(fs.Stats);
      expect([stats.size, stats.mtime, stats.mtimeMs, stats.isFile()]).toEqual([10, TIME, TIME.getTime(), true]);
      expect(stats.mtime).not.toBe(stats.atime);
    });

    test('bigint', async () => {
      const stats = await call('stat', at('digits'), { bigint: true });
      const ms = BigInt(TIME.getTime());
      expect([stats.size, stats.mtimeMs, stats.mtimeNs, stats.mtime]).toEqual([10n, ms, ms * 1_000_000n, TIME]);
      expect([stats.mode & 0o170000n, typeof stats.ino, stats.isFile()]).toEqual([0o100000n, 'bigint', true]);
    });

    test.runIf(links)('dev and ino tell files apart, under whatever name', async () => {
      const identity = async (name, how = 'stat') => {
        const { dev, ino } = await call(how, at(name));
        return `${dev}:${ino}`;
      };
      const all = [await identity('alias', 'lstat')];
      for (const name of ['.', 'd', 'digits', 'letters']) all.push(await identity(name));
      expect(new Set(all).size).toBe(5);
      expect(await identity('alias')).toBe(await identity('digits'));
      expect(await identity('down/f', 'lstat')).toBe(await identity('d/sub/f'));
    });

    test('access asks for the right to execute', async () => {
      await expect(call('access', at('run'), R_OK | X_OK)).resolves.toBeUndefined();
      await expect(call('access', at('d'), X_OK)).resolves.toBeUndefined();
      await expect(call('access', at('digits'), X_OK)).rejects.toEqual(failure('EACCES', { syscall: 'access' }));
    });

    test.runIf(links)('readFile obeys its flag', async () => {
      expect(await call('readFile', at('digits'), { flag: O_NOFOLLOW, encoding: 'utf8' })).toBe('0123456789');
      await expect(call('readFile', at('alias'), { flag: O_NOFOLLOW })).rejects.toEqual(failure('ELOOP'));
    });

    test('bad arguments are refused', async () => {
      for (const [code, ...args] of [
        ['ERR_INVALID_ARG_TYPE', 'stat', undefined],
        ['ERR_INVALID_ARG_TYPE', 'readdir', {}],
        ['ERR_INVALID_ARG_TYPE', 'readdir', at('d'), 5],
        ['ERR_INVALID_ARG_TYPE', 'access', at('d'), 'r'],
        ['ERR_OUT_OF_RANGE', 'access', at('d'), 8],
        ['ERR_INVALID_ARG_VALUE', 'stat', 'a\0b'],
        ['ERR_INVALID_ARG_VALUE', 'readFile', at('digits'), 'klingon'],
        ['ERR_INVALID_URL_SCHEME', 'lstat', new URL('http://localhost/a')],
      ]) {
        await expect(call(...args)).rejects.toEqual(failure(code));
      }
    });
  });

  describe.each(byDescriptor)('descriptors, %s', (_, invoke) => {
    const call = (...args) => invoke(api, ...args);

    test('every way to ask for reading opens', async () => {
      for (const flags of [undefined, null, 'r', 'rs', 'sr', O_RDONLY, O_NOFOLLOW, O_NONBLOCK]) {
        const fd = await call('open', at('digits'), flags);
        expect(await call('readFile', fd, 'utf8')).toBe('0123456789');
        await call('close', fd);
      }
      await expect(call('open', at('digits'), 'q')).rejects.toEqual(failure('ERR_INVALID_ARG_VALUE'));
      await expect(call('open', at('digits'), 'r', 'rw')).rejects.toEqual(failure('ERR_INVALID_ARG_VALUE'));
      await expect(call('open', at('digits'), O_DIRECTORY)).rejects.toEqual(failure('ENOTDIR'));
    });

    test('read fills any view, and counts in bytes', async () => {
      const fd = await call('open', at('digits'));
      for (const View of [Uint8Array, Uint16Array, Float64Array, BigInt64Array, DataView]) {
        const memory = new ArrayBuffer(16);
        expect(await call('read', fd, new View(memory, 8), 1, 5, 2n)).toBe(5);
        expect(Buffer.from(memory).toString('latin1', 8)).toBe('\x0023456\0\0');
      }
      await call('close', fd);
    });

    test('a read at a position leaves the position of the descriptor alone', async () => {
      const fd = await call('open', at('digits'));
      const buffer = Buffer.alloc(8);
      await call('read', fd, buffer, 0, 2, null);
      await call('read', fd, buffer, { offset: 2, length: 2, position: 7 });
      await call('read', fd, buffer, 4, 4, -1);
      expect([String(buffer), await call('readFile', fd, 'utf8')]).toEqual(['01782345', '6789']);
      expect(await call('read', fd, buffer, 0, 8, 99)).toBe(0);
      await call('close', fd);
    });

    test('bad reads are refused', async () => {
      const fd = await call('open', at('digits'));
      const buffer = Buffer.alloc(4);
      for (const [code, ...args] of [
        ['ERR_INVALID_ARG_TYPE', '3', buffer, 0, 1, 0],
        ['ERR_OUT_OF_RANGE', -1, buffer, 0, 1, 0],
        ['ERR_INVALID_ARG_TYPE', fd, 'text', 0, 1, 0],
        ['ERR_INVALID_ARG_VALUE', fd, Buffer.alloc(0), 0, 1, 0],
        ['ERR_OUT_OF_RANGE', fd, buffer, -1, 1, 0],
        ['ERR_OUT_OF_RANGE', fd, buffer, 2, 3, 0],
        ['ERR_OUT_OF_RANGE', fd, buffer, 0, 1, -2],
        ['ERR_OUT_OF_RANGE', fd, buffer, 0, 1, 0.5],
        ['ERR_INVALID_ARG_TYPE', fd, buffer, 0, 1, '0'],
      ]) {
        await expect(call('read', ...args)).rejects.toEqual(failure(code));
      }
      await call('close', fd);
    });

    test('a directory opens but does not read, and a closed descriptor is bad', async () => {
      const fd = await call('open', at('d'), O_DIRECTORY);
      expect((await call('fstat', fd, { bigint: true })).ino).toBe((await call('stat', at('d'), { bigint: true })).ino);
      await expect(call('read', fd, Buffer.alloc(1), 0, 1, 0)).rejects.toEqual(failure('EISDIR'));
      await call('close', fd);
      await expect(call('fstat', fd)).rejects.toThrow('EBADF: bad file descriptor, fstat');
      await expect(call('close', fd)).rejects.toEqual(failure('EBADF', { syscall: 'close' }));
    });
  });

  test.runIf(sync)('a descriptor serves both kinds of call, with one position', async () => {
    const files = [
      [await opened('letters'), 'abcdef', 'sync'],
      [api.openSync(at('digits')), '012345', 'callback'],
    ];
    for (const [fd, expected, closer] of files) {
      const buffer = Buffer.alloc(6);
      await promisify(api.read)(fd, buffer, 0, 2, null);
      api.readSync(fd, buffer, 2, 2, null);
      await promisify(api.read)(fd, buffer, 4, 2, null);
      expect([String(buffer), api.fstatSync(fd).size]).toEqual([expected, 10]);
      await FORMS[closer](api, 'close', fd);
      expect(() => api.fstatSync(fd)).toThrow('EBADF');
    }
  });

  test('promisify(read) gives the count and the buffer, in every form', async () => {
    const fd = await opened('digits');
    const read = promisify(api.read);
    const buffer = Buffer.alloc(2);
    expect(await read(fd, buffer)).toEqual({ bytesRead: 2, buffer: Buffer.from('01') });
    expect((await read(fd, { buffer, position: 8 })).buffer).toBe(buffer);
    expect(String(buffer)).toBe('89');
    expect(await read(fd)).toMatchObject({ bytesRead: 8, buffer: { length: 16_384 } });
    await promisify(api.close)(fd);
  });

  test('reads that overlap in time get different bytes', async () => {
    const fd = await opened('digits');
    const reads = await Promise.all([0, 1].map(() => promisify(api.read)(fd, Buffer.alloc(5), 0, 5, null)));
    expect(reads.map(({ buffer }) => String(buffer)).sort()).toEqual(['01234', '56789']);
    await promisify(api.close)(fd);
  });

  test('close needs no callback, and the others throw at once without one', async () => {
    const fd = await opened('digits');
    api.close(fd);
    await expect.poll(() => FORMS.callback(api, 'fstat', fd).catch((error) => error.code)).toBe('EBADF');
    for (const name of ['stat', 'readFile', 'readdir', 'open', 'access']) {
      expect(() => api[name](at('digits'))).toThrow(failure('ERR_INVALID_ARG_TYPE'));
    }
    expect(() => api.stat(5, expect.unreachable)).toThrow(failure('ERR_INVALID_ARG_TYPE'));
  });

  test.each(['callback', 'promise'])('a signal stops readFile: %s', async (form) => {
    const read = (signal) => FORMS[form](api, 'readFile', at('digits'), { signal, encoding: 'utf8' });
    const aborted = { name: 'AbortError', code: 'ABORT_ERR', cause: 'why' };
    await expect(read(AbortSignal.abort('why'))).rejects.toMatchObject(aborted);
    const controller = new AbortController();
    expect(await read(controller.signal)).toBe('0123456789');
    const reading = read(controller.signal);
    controller.abort('why');
    await expect(reading).rejects.toMatchObject(aborted);
  });

  test.runIf(sync)('existsSync never throws, and throwIfNoEntry hides a missing file', () => {
    const paths = [at('d/'), at('digits/'), at('dangling'), '', 'a\0', undefined];
    expect(paths.map((path) => api.existsSync(path))).toEqual([true, false, false, false, false, false]);
    expect(api.statSync(at('dangling'), { throwIfNoEntry: false })).toBeUndefined();
  });

  describe('a stream', () => {
    test('tells of its descriptor, and of each stage', async () => {
      const stream = api.createReadStream(at('digits'), { start: 2, end: 7, highWaterMark: 4, encoding: 'utf8' });
      const events = [];
      for (const name of ['open', 'ready', 'data', 'end', 'close'])
        stream.on(name, (...args) => events.push([name, ...args]));
      expect([stream.pending, stream.path, stream instanceof fs.ReadStream]).toEqual([true, at('digits'), true]);
      await once(stream, 'close');
      expect(events).toEqual([
        ['open', expect.any(Number)],
        ['ready'],
        ['data', '2345'],
        ['data', '67'],
        ['end'],
        ['close'],
      ]);
      expect(stream.bytesRead).toBe(6);
    });

    test('reads a given descriptor, and leaves it open if asked to', async () => {
      const fd = await opened('letters');
      const stream = api.createReadStream(null, { fd, autoClose: false, end: 2, encoding: 'hex' });
      const pieces = [];
      await once(
        stream.on('data', (piece) => pieces.push(piece)),
        'end',
      );
      expect([pieces, await FORMS.callback(api, 'readFile', fd, 'utf8')]).toEqual([['616263'], 'defghij']);
      await FORMS.callback(api, 'close', fd);
    });

    test('closes on request', async () => {
      const stream = api.createReadStream(at('digits'));
      const [fd] = await once(stream, 'open');
      expect((await FORMS.callback(api, 'fstat', fd)).size).toBe(10);
      await new Promise((resolve) => stream.close(resolve));
      await expect(FORMS.callback(api, 'fstat', fd)).rejects.toEqual(failure('EBADF'));
    });

    test("fails with Node's errors, even if nothing is read", async () => {
      const [error] = await once(api.createReadStream(at('nope')), 'error');
      expect(error).toEqual(failure('ENOENT', { errno: -2, syscall: 'open', path: at('nope') }));
      await expect(bytesOf(api.createReadStream(at('d')))).rejects.toEqual(failure('EISDIR', { syscall: 'read' }));
      const stopped = api.createReadStream(at('digits'), { signal: AbortSignal.abort() });
      await expect(bytesOf(stopped)).rejects.toEqual(failure('ABORT_ERR'));
      expect(() => api.createReadStream(at('digits'), { start: 3, end: 1 })).toThrow(failure('ERR_OUT_OF_RANGE'));
    });
  });
});
