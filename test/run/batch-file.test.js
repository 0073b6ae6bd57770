// Windows is simulated: the platform has its name, and a script stands in for cmd.exe.
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { output, ROOT } from '../support/cli.js';
import { onDisk } from '../support/trees.js';

const SCRIPT = `import { run } from '${ROOT}dist/proxy.js';
  import { memFS } from '${ROOT}dist/memfs.js';
  await run('true', [], { archive: memFS() });
  Object.defineProperty(process, 'platform', { value: 'win32' });
  await run('npm', ['test', 'a "b" & c'], { archive: memFS(), env: { PATH: process.cwd() } });`;

test('on Windows a batch file is run by cmd.exe, with its arguments inside quotes', async () => {
  const cwd = onDisk({ 'npm.CMD': '', cmd: '#!/bin/sh\nprintf "%s\\n" "$@"' });
  fs.chmodSync(`${cwd}/cmd`, 0o755);
  const printed = await output(process.execPath, ['--input-type=module', '-e', SCRIPT], {
    cwd,
    env: { comspec: `${cwd}/cmd` },
  });
  expect(printed).toMatch(/\/c\n.*npm\.CMD.* "?test"? "a ""b"" & c"/);
});
