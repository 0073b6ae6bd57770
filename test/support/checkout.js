import fs from 'node:fs';
import { output, ROOT } from './cli.js';
import { tempDir } from './trees.js';

/** A repository with the files that git knows of in the working tree, as they are now. */
export async function freshCheckout(dir = tempDir()) {
  const listed = await output('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: ROOT });
  for (const name of listed.split('\0').filter((it) => it && fs.existsSync(ROOT + it))) {
    fs.cpSync(ROOT + name, `${dir}/${name}`);
  }
  await output(
    'sh',
    ['-c', 'git init -q . && git add . && git -c user.name=test -c user.email=test@ebfs.test commit -qm test'],
    { cwd: dir },
  );
  return dir;
}
