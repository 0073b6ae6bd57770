// Lists the exported functions that no test has run. Give it the file that was EXPORT_COVERAGE for `npm test`.
import { readFileSync } from 'node:fs';

const lines = readFileSync(process.argv[2], 'utf8').split('\n');
const namesAfter = (word) => new Set(lines.filter((it) => it.startsWith(word)).map((it) => it.slice(word.length)));
const [exported, called] = [namesAfter('exported '), namesAfter('called ')];
const untested = [...exported].filter((name) => !called.has(name));

for (const name of untested) console.log(`no test runs ${name}`);
console.log(`${called.size} of ${exported.size} exported functions and classes have run`);
if (untested.length > 0 || exported.size === 0) process.exitCode = 1;
