// A program written against a release keeps working, so no public name may go. fixtures/api lists them all.
import fs from 'node:fs';
import { dirFS, findSync } from 'ebfs';
import { startRelay } from 'ebfs/proxy';
import { expect, test } from 'vitest';
import { normalize } from '../src/cli/arguments.js';
import { Command } from '../src/cli/commander.js';
import { exportedNames, listedNames } from './support/api.js';
import { ROOT, shell } from './support/cli.js';
import { httpProxy, httpServer, request } from './support/net.js';
import { newAuthority } from './support/tls.js';
import { closing } from './support/trees.js';

let exported;
const allExports = () => (exported ??= exportedNames());
const listed = (kinds) => listedNames().filter((line) => kinds.includes(line.split(' ')[0]));

function expectListed(kinds, found) {
  const known = listed(kinds);
  const gone = known.filter((line) => !found.includes(line));
  const unlisted = found.filter((line) => !known.includes(line));
  expect.soft(gone, 'These are gone, and programs may depend on them').toEqual([]);
  expect(unlisted, `Add these lines to fixtures/api/next.txt:\n${unlisted.join('\n')}\n`).toEqual([]);
}

/** The distinct matches of `pattern` in the source. */
function inSource(pattern) {
  const texts = findSync(dirFS(ROOT), 'src/**/*.ts').map((name) => fs.readFileSync(ROOT + name, 'utf8'));
  return [...new Set(texts.join('\n').match(pattern))];
}

async function commandNamed(name) {
  const command = new Command(name).exitOverride();
  const { define } = await import(`../src/cli/commands/${name}.ts`);
  define(command);
  return command;
}

/** How many values a flag or an argument takes, without the word that the help has for them. */
const arity = ({ required, variadic }) => (required ? '<value>' : '[value]') + (variadic ? '...' : '');

function flagLines(command, option) {
  const flag = `flag ${command} ${[option.short, option.long].filter(Boolean).join(',')}`;
  if (!option.required && !option.optional) return [flag];
  return [`${flag} ${arity(option)}`, ...(option.argChoices ?? []).map((choice) => `${flag} ${choice}`)];
}

test('every export is listed, and none is gone', async () => {
  expectListed(['function', 'class', 'value', 'type', 'member'], await allExports());
});

test('every command, argument and flag is listed, and none is gone', async () => {
  const { stdout } = await shell().ebfs('--help');
  const [, options, commands] = /Options:\n(.*?)\n\n(.*)Examples:/s.exec(stdout);
  const found = [...options.matchAll(/^ {2}(-\w), (--\S+)/gm)].map(([, short, long]) => `flag ebfs ${short},${long}`);
  for (const name of commands.match(/(?<=^ {2})\w+/gm)) {
    found.push(`command ${name}`);
    if (name === 'help') continue;
    const command = await commandNamed(name);
    found.push(...command.registeredArguments.map((argument, i) => `argument ${name} ${i + 1} ${arity(argument)}`));
    found.push(...command.options.flatMap((option) => flagLines(name, option)));
  }
  expectListed(['command', 'argument', 'flag'], found);
});

test('every variable of the environment is listed, and none is gone', () => {
  const found = inSource(/\bEBFS_[A-Z_]+/g).map((name) => `variable ${name}`);
  expectListed(['variable'], found);
});

test('every HTTP route is listed, and none is gone', async () => {
  const servers = {
    http: (await httpProxy({ intercept: true, ...(await newAuthority()).files })).address,
    relay: closing(await startRelay({ listen: 0 })).address,
  };
  const origin = await httpServer((_, response) => response.end());
  const bodies = { POST: `GET http://127.0.0.1:${origin}/ HTTP/1.1\r\nHost: x\r\n\r\n` };
  const found = [];
  // Whatever looks like a path in the source is tried, so that a new route is noticed.
  for (const path of inSource(/(?<=')\/(?:\w[\w./-]*)?(?=')/g)) {
    for (const [name, address] of Object.entries(servers)) {
      for (const method of ['GET', 'HEAD', 'POST']) {
        const { statusCode, headers } = await request(address, path, { method, body: bodies[method] });
        if (statusCode === 200) found.push(`route ${name} ${method} ${path} ${headers['content-type'].split(';')[0]}`);
      }
    }
  }
  expectListed(['route'], found);
});

/** What a command line means, without running it. */
async function meaningOf(line) {
  const [name, ...args] = normalize(line.split(' '), (word) => listed(['command']).includes(`command ${word}`));
  const command = (await commandNamed(name)).action(() => {});
  await command.parseAsync(args, { from: 'user' });
  return { name, flags: command.opts(), args: command.args };
}

test.each(listed(['spelling']))('%s', async (line) => {
  const [short, full] = line.replace('spelling ', '').split(' means ');
  const meaning = await meaningOf(short);
  expect(meaning.name).toBe(full.split(' ')[0]);
  expect(meaning).toEqual(await meaningOf(full));
});
