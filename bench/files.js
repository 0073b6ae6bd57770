// Searching, packing and copying many small files, as whole commands against the native tools.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { compare, EBFS, here, installed, inTurns, output, outputTo, ROUNDS, remove, timed } from './harness.js';
import { makeDeepTree, makeHttpCapture } from './inputs.js';
import { goTree } from './trees.js';

export const trafficIn = (scratch) => makeHttpCapture(`${scratch}/traffic`, 2000);
const UTF8 = { ...process.env, LC_ALL: 'C.UTF-8' };

/** Sums up the names and contents below `root`. */
function digestOfTree(root) {
  const hash = createHash('sha1');
  for (const entry of fs.readdirSync(root, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1))) {
    const path = `${root}/${entry.name}`;
    hash.update(`${entry.name}\0`).update(entry.isDirectory() ? digestOfTree(path) : fs.readFileSync(path));
  }
  return hash.digest('hex');
}

/** A contestant whose result is the lines that it prints, in any order. */
function printing(scratch, command, cwd) {
  return async () => {
    const { ms } = await timed(() => outputTo(`${scratch}/found`, command, { env: UTF8, cwd }));
    const lines = fs.readFileSync(`${scratch}/found`, 'latin1').split('\n').sort();
    return { figure: ms, result: `${lines.length} ${createHash('sha1').update(lines.join()).digest('hex')}` };
  };
}

/** About as many rules as a project's template has. Two of them fit. */
const RULES = [
  ...Array.from({ length: 25 }, (_, i) => [`*.ext${i}`, `cache${i}/`, `/top${i}`, `docs/**/gen${i}`]).flat(),
  'conn-*7/',
  '*-disconnect',
];

export async function gitignore(scratch) {
  const cwd = makeHttpCapture(`${scratch}/project`, 2000);
  fs.writeFileSync(`${cwd}/.gitignore`, RULES.join('\n'));
  await output(['git', 'init', '-q'], { cwd });
  const figures = await inTurns(ROUNDS, {
    ebfs: printing(scratch, [...EBFS, 'walk', '--gitignore', '-t', 'f'], cwd),
    'git ls-files': printing(scratch, ['git', 'ls-files', '--others', '--exclude-standard'], cwd),
  });
  compare('`walk --gitignore` with 102 rules, capture', 'ms', figures, 'ebfs', 'git ls-files');
}

export async function grep(scratch) {
  const searching = (command) => printing(scratch, command);
  const source = await goTree();
  for (const [work, atMost, ...args] of [
    ['`grep` for text, capture', 2, 'Service Unavailable', trafficIn(scratch)],
    ['`grep` for a pattern, capture', 2, '-E', '"page":[0-9]*77,', trafficIn(scratch)],
    ['`grep -n -C 2`, capture', undefined, '-n', '-C', '2', 'Service Unavailable', trafficIn(scratch)],
    ['`grep -o`, capture', undefined, '-oE', '"page":[0-9]+', trafficIn(scratch)],
    ['`grep -l`, source tree', 3, '-l', 'ErrNotExist', source],
    ['`grep -il`, source tree', 3, '-il', 'errnotexist', source],
  ]) {
    if (!args.at(-1)) continue;
    const figures = await inTurns(ROUNDS, {
      ebfs: searching([...EBFS, 'grep', ...args]),
      'GNU grep': searching(['grep', '-r', ...args]),
    });
    compare(work, 'ms', figures, 'ebfs', 'GNU grep', { atMost });
  }
}

/** A contestant that writes `target`. What it wrote is summed up by `digest`, after the clock has stopped. */
function writing(target, command, digest, options) {
  return async () => {
    if (options?.intoDir) fs.mkdirSync(target);
    await output(['sync']);
    const { ms } = await timed(() => output(command, options));
    const result = await digest(target);
    await output(['rm', '-rf', target]);
    return { figure: ms, result };
  };
}

const nodeTar = (call) => [process.execPath, '-e', `require(${JSON.stringify(here('../node_modules/tar'))}).${call}`];

export async function pack(scratch) {
  const cwd = trafficIn(scratch);
  const [zip, tgz] = [`${scratch}/out.zip`, `${scratch}/out.tgz`];
  /** Sums up what a native tool unpacks. */
  const unpackedBy = (command) => async (archive) => {
    fs.mkdirSync(`${scratch}/check`);
    await output([...command, archive], { cwd: `${scratch}/check` });
    const digest = digestOfTree(`${scratch}/check`);
    remove(`${scratch}/check`);
    return digest;
  };
  const [ofZip, ofTgz] = [unpackedBy(['unzip', '-q']), unpackedBy(['tar', '-xzf'])];
  const zips = installed('zip')
    ? await inTurns(ROUNDS, {
        ebfs: writing(zip, [...EBFS, 'cp', '.', zip], ofZip, { cwd }),
        'Info-ZIP': writing(zip, ['zip', '-qr', zip, '.'], ofZip, { cwd }),
      })
    : {};
  compare('`cp` into a zip', 'ms', zips, 'ebfs', 'Info-ZIP', { atMost: 1.25 });
  const tars = await inTurns(ROUNDS, {
    ebfs: writing(tgz, [...EBFS, 'cp', '.', tgz], ofTgz, { cwd }),
    'GNU tar': writing(tgz, ['tar', '-czf', tgz, '.'], ofTgz, { cwd }),
    'node-tar': writing(tgz, nodeTar(`c({ gzip: true, file: ${JSON.stringify(tgz)} }, ['.'])`), ofTgz, { cwd }),
  });
  compare('`cp` into a tgz', 'ms', tars, 'ebfs', 'GNU tar', { atMost: 3 });
  compare('`cp` into a tgz', 'ms', tars, 'ebfs', 'node-tar');
}

export async function unpack(scratch) {
  const [zip, tgz, out] = [`${scratch}/in.zip`, `${scratch}/in.tgz`, `${scratch}/out`];
  const into = (...command) => writing(out, command, digestOfTree, { intoDir: true, cwd: out });
  let zips = {};
  if (installed('zip') && installed('unzip')) {
    await output(['zip', '-qr', zip, '.'], { cwd: trafficIn(scratch) });
    zips = await inTurns(ROUNDS, { ebfs: into(...EBFS, 'cp', zip, '.'), unzip: into('unzip', '-q', zip) });
  }
  compare('Unpacking the zip', 'ms', zips, 'ebfs', 'unzip', { atMost: 1.5 });
  await output(['tar', '-czf', tgz, '.'], { cwd: trafficIn(scratch) });
  const tars = await inTurns(ROUNDS, {
    ebfs: into(...EBFS, 'cp', tgz, '.'),
    'GNU tar': into('tar', '-xzf', tgz),
    'node-tar': into(...nodeTar(`x({ file: ${JSON.stringify(tgz)} })`)),
  });
  compare('Unpacking the tgz', 'ms', tars, 'ebfs', 'GNU tar', { atMost: 2 });
  compare('Unpacking the tgz', 'ms', tars, 'ebfs', 'node-tar');
}

export async function copy(scratch) {
  const out = `${scratch}/out`;
  for (const [work, root, atMost] of [
    ['Directory to directory', trafficIn(scratch), 1.5],
    ['A tree 1,000 deep', makeDeepTree(`${scratch}/deep`, 1000), 3],
  ]) {
    const figures = await inTurns(ROUNDS, {
      ebfs: writing(out, [...EBFS, 'cp', root, out], digestOfTree),
      'cp -r': writing(out, ['cp', '-r', root, out], digestOfTree),
    });
    compare(work, 'ms', figures, 'ebfs', 'cp -r', { atMost });
  }
}
