// Walking, matching, path functions and start-up.
import fs from 'node:fs';
import nodePath from 'node:path';
import { posix } from 'ebfs/filepath';
import { compare, EBFS, here, installed, inTurns, output, ROUNDS, row, timed } from './harness.js';
import { makeCapture } from './inputs.js';

const captureIn = (scratch) => makeCapture(`${scratch}/capture`, 10_000);

function walkers(names, root, pattern = '') {
  return Object.fromEntries(
    names.map((name) => [
      name,
      async () => JSON.parse(await output([process.execPath, here('walkers.js'), name, root, pattern])),
    ]),
  );
}

/** Debian keeps Go's sources apart from its root, behind links. */
export async function goTree() {
  return installed('go')
    ? nodePath.dirname(fs.realpathSync(`${(await output(['go', 'env', 'GOROOT'])).trim()}/src`))
    : undefined;
}

export async function walks(scratch) {
  const source = await goTree();
  if (source) {
    await output(['go', 'build', '-o', `${scratch}/walk`, here('walk.go')], {
      env: { ...process.env, GOCACHE: `${scratch}/go` },
    });
  } else row("Go's source tree", '', 'skipped, not installed', '', '');
  for (const [label, root] of [['capture', captureIn(scratch)], ...(source ? [['source tree', source]] : [])]) {
    const figures = await inTurns(ROUNDS, {
      ...walkers(
        [
          'walkDirSync',
          'walkDirSync, counting',
          'fdir sync',
          'bare readdir',
          'walk',
          'walkDir',
          'walkDir, default',
          'fdir async',
        ],
        root,
      ),
      ...(source && { Go: async () => JSON.parse(await output([`${scratch}/walk`, root])) }),
    });
    compare(`Sync walk, ${label}`, 'ms', figures, 'walkDirSync', 'Go', { atMost: 0.85 });
    compare(`Sync walk, ${label}`, 'ms', figures, 'walkDirSync', 'fdir sync', { atMost: 1 });
    compare(`Sync walk, ${label} (floor)`, 'ms', figures, 'walkDirSync, counting', 'bare readdir');
    for (const ours of ['walk', 'walkDir']) {
      compare(`Async walk, ${label}`, 'ms', figures, ours, 'fdir async', { atMost: 1 });
    }
    compare(`Async walk, ${label}`, 'ms', figures, 'walk', 'Go', label === 'capture' ? { atMost: 0.75 } : {});
    compare(`Async walk, ${label}`, 'ms', figures, 'walkDir, default', 'Go');
  }
}

export async function patterns(scratch) {
  for (const [ours, pattern, root] of [
    ['glob', 'conn-*/seg-*', captureIn(scratch)],
    ['find', '**/*.go', await goTree()],
  ]) {
    const figures = root
      ? await inTurns(ROUNDS, walkers([ours, 'fast-glob', 'tinyglobby', 'npm glob'], root, pattern))
      : {};
    for (const [theirs, atMost] of [['fast-glob', 0.5], ['tinyglobby', 1], ['npm glob']]) {
      compare(`\`${pattern}\``, 'ms', figures, ours, theirs, { atMost });
    }
  }
}

export async function startup(scratch) {
  const importing = (name) => async () => {
    const script = `const began = performance.now(); await import('${name}'); console.log(performance.now() - began);`;
    return {
      figure: Number(await output([process.execPath, '--input-type=module', '-e', script], { cwd: here('..') })),
    };
  };
  compare(
    'Import',
    'ms',
    await inTurns(31, { ebfs: importing('ebfs'), 'fast-glob': importing('fast-glob') }),
    'ebfs',
    'fast-glob',
    { atMost: 0.7 },
  );
  const running = (command) => async () => ({ figure: (await timed(() => output(command))).ms });
  const query = [...EBFS, 'query', '-u5000', '-a', captureIn(scratch)];
  const figures = await inTurns(31, {
    'ebfs query': running(query),
    'node -e 0': running([process.execPath, '-e', '0']),
  });
  compare('One connection of 10,000', 'ms', figures, 'ebfs query', 'node -e 0', { atMost: 2 });
}

export async function paths() {
  const names = fs
    .readdirSync(here('../node_modules'), { recursive: true })
    .slice(0, 2000)
    .map((name) => `/home/user/project/${name}`);
  const calls = {
    clean: [
      posix.clean,
      nodePath.posix.normalize,
      names.map((name, i) => [i % 4 ? name : name.replace('/project/', '/project/./lib/../')]),
    ],
    join: [posix.join, nodePath.posix.join, names.map((name) => [nodePath.dirname(name), nodePath.basename(name)])],
    rel: [
      posix.rel,
      nodePath.posix.relative,
      names.map((name, i) => [nodePath.dirname(names.at(i - 7)), name]).filter(([a, b]) => a !== b),
    ],
  };
  for (const [name, [ours, theirs, inputs]] of Object.entries(calls)) {
    const timing = (fn) => async () => {
      const began = performance.now();
      // Reading a character makes V8 really build the string.
      for (let pass = 0; pass < 50; pass++) for (const args of inputs) fn(...args).charCodeAt(0);
      return {
        figure: ((performance.now() - began) * 1e6) / (50 * inputs.length),
        result: inputs.map((args) => fn(...args)).join(),
      };
    };
    compare(
      `\`${name}\``,
      'ns',
      await inTurns(9, { ebfs: timing(ours), 'node:path': timing(theirs) }),
      'ebfs',
      'node:path',
      { atMost: 1 },
    );
  }
}
