import fs from 'node:fs';
import { relative } from 'node:path';
import * as filepath from 'ebfs/filepath';
import { describe, expect, test } from 'vitest';
import { kindsOf, link, onDisk } from '../support/trees.js';

const FILES = { 'd/e/f': '', 'd/g': '', l: link('d/e'), loop: link('loop'), dangling: link('nope') };

describe.each(kindsOf(filepath))('%s', (_, api) => {
  test('evalSymlinks resolves .. after the link, and keeps a path relative', async () => {
    const root = onDisk(FILES);
    expect(await api.evalSymlinks(`${root}/l/../g`)).toBe(`${root}/d/g`);
    expect(await api.evalSymlinks(`${relative('.', root)}/l`)).toBe(`${relative('.', root)}/d/e`);
    for (const [name, code] of [
      ['loop', 'ELOOP'],
      ['dangling', 'ENOENT'],
      ['d/g/', 'ENOTDIR'],
    ]) {
      await expect(api.evalSymlinks(`${root}/${name}`)).rejects.toMatchObject({ code });
    }
  });

  test('glob takes absolute patterns, and finds a link to nothing', async () => {
    const root = onDisk(FILES);
    expect(await api.glob(`${root}/*/?`)).toEqual([`${root}/d/e`, `${root}/d/g`, `${root}/l/f`]);
    expect(await api.glob(`${root}/dangling`)).toEqual([`${root}/dangling`]);
    await expect(api.glob(`${root}/[`)).rejects.toBe(filepath.ErrBadPattern);
  });

  test.each(['walk', 'walkDir'])(
    '%s does not follow a root that is a link, and cleans what lies below the root',
    async (name) => {
      const root = onDisk(FILES);
      const paths = async (start, skip) => {
        const seen = [];
        await api[name](
          root + start,
          (path) => seen.push(path.slice(root.length)) && path.endsWith(skip) && filepath.SkipDir,
        );
        return seen;
      };
      expect([await paths('/l'), await paths('/l/'), await paths('/./d/', '/e')]).toEqual([
        ['/l'],
        ['/l/', '/l/f'],
        ['/./d/', '/d/e', '/d/g'],
      ]);
    },
  );

  test('walk reads a directory before the callback sees it, and walkDir after', async () => {
    const calls = async (name) => {
      const [root, seen] = [onDisk({ 'd/f': '' }), []];
      await api[name](`${root}/d`, (path, _, err) => {
        seen.push(`${path.slice(root.length)} ${err?.code}`);
        fs.rmSync(`${root}/d`, { recursive: true, force: true });
      });
      return seen;
    };
    expect([await calls('walk'), await calls('walkDir')]).toEqual([
      ['/d undefined', '/d/f ENOENT'],
      ['/d undefined', '/d ENOENT'],
    ]);
  });
});

test('abs', () => {
  expect([filepath.abs('/a/../b'), fs.realpathSync(filepath.abs('src/../test'))]).toEqual([
    '/b',
    fs.realpathSync('test'),
  ]);
});
