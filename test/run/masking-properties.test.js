// Seeded properties of masking: a secret at any nesting is gone from the copy, which still answers its request.
/** @module-tag long */
import { gunzipSync, gzipSync } from 'node:zlib';
import { openArchive } from 'ebfs/capture';
import { exchanges, redactedFS } from 'ebfs/inspect';
import { memFS } from 'ebfs/memfs';
import { startMock } from 'ebfs/proxy';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { get, ok, post, record } from '../support/captures.js';
import { converse } from '../support/net.js';
import { latin1 } from '../support/protocols.js';
import { bytesOf, collect, SEED } from '../support/trees.js';

const RUNS = Number(process.env.RUNS ?? 150);
const [JSON_TYPE, FORM, XML] = ['application/json', 'application/x-www-form-urlencoded', 'text/xml'];
const json = JSON.stringify;
const escaped = encodeURIComponent;
const inXml = (text) => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('"', '&quot;');
const hex = (char) => char.charCodeAt(0).toString(16).padStart(4, '0');
/** As .NET and Gson write a string. */
const cautiousJson = (text) => `"${text.replace(/[^\w ]/g, (char) => `\\u${hex(char)}`)}"`;

/** Each puts a text under a name, and gives the media type of the result. */
const HOLDERS = {
  json: (name, text) => [JSON_TYPE, json({ n: 1, [name]: text })],
  list: (name, text) => [JSON_TYPE, json({ items: [{ value: text, name }] })],
  cautiousJson: (name, text) => [JSON_TYPE, `{"${name}":${cautiousJson(text)}}`],
  form: (name, text) => [FORM, new URLSearchParams({ n: 1, [name]: text }).toString()],
  url: (name, text) => ['text/plain', `https://a.test/p?${name}=${escaped(text)}&n=1`],
  element: (name, text) => [XML, `<a><${name}>${inXml(text)}</${name}><n>1</n></a>`],
  attribute: (name, text) => [XML, `<a n="1" ${name}="${inXml(text)}"/>`],
  property: (name, text) => [XML, `<a><property name="${name}" value="${inXml(text)}"/></a>`],
  yaml: (name, text) => ['application/yaml', `n: 1\n${name}: ${json(text)}\n`],
  graphql: (name, text) => ['application/graphql', `mutation { login(${name}: ${json(text)}) { id } }`],
  base64: (name, text) => [JSON_TYPE, json({ file: Buffer.from(json({ [name]: text })).toString('base64') })],
};

/** Its two ends are letters and digits, which no escaping changes. */
const [START, END] = ['Qz7Kx2Wv', 'Jm4Yb9Tc'];
const secrets = fc
  .array(fc.constantFrom(...'a1 &=+/"\'\\<>%:;,é€'), { maxLength: 4 })
  .map((middle) => START + middle.join('') + END);
const nestings = fc.array(fc.constantFrom(...Object.keys(HOLDERS)), { minLength: 1, maxLength: 4 });

const plantings = fc.record({
  secret: secrets,
  // Under a harmless name, it is known only from another connection.
  name: fc.constantFrom('password', 'access_token', 'DBPass', 'client_secret', 'note'),
  nesting: nestings,
  place: fc.constantFrom('body', 'gzip', 'query', 'header', 'part'),
});

function turnsOf({ secret, name, nesting, place }) {
  let [type, text] = ['', secret];
  for (const [i, holder] of nesting.entries()) [type, text] = HOLDERS[holder](i === 0 ? name : 'data', text);
  const bytes = latin1(Buffer.from(text));
  const part = `--b\r\nContent-Disposition: form-data; name="data"\r\nContent-Type: ${type}\r\n\r\n${bytes}\r\n--b--\r\n`;
  const requests = {
    body: () => post('/a', type, bytes),
    gzip: () => post('/a', type, latin1(gzipSync(text)), 'Content-Encoding: gzip'),
    query: () => get(`/a?data=${escaped(text)}`),
    header: () => get('/a', `X-Context: ${escaped(text)}`),
    part: () => post('/a', 'multipart/form-data; boundary=b', part),
  };
  return [requests[place](), ok(text, `Content-Type: ${type}`)];
}

async function maskedCopy(planting) {
  const login = [get('/login'), ok(json({ token: planting.secret }))];
  const scripts = [turnsOf(planting), ...(planting.name === 'note' ? [login] : [])];
  return redactedFS(await record(memFS(), scripts));
}

/** Shares no code with the masking: it undoes each escape by itself, and reads each run as base64 from each offset. */
function holdsSecret(text, depth = 5) {
  if (text.includes(START) || text.includes(END)) return true;
  let plain = text;
  for (let i = 0; i < 6; i++) {
    plain = plain
      .replace(/\\+u00([\da-f]{2})|%([\da-f]{2})/gi, (_, a, b) => String.fromCharCode(Number.parseInt(a ?? b, 16)))
      .replaceAll('&amp;', '&');
  }
  const runs = depth > 0 ? (plain.match(/[A-Za-z\d+/]{16,}/g) ?? []) : [];
  return runs.some((run) =>
    [0, 1, 2, 3].some((at) => holdsSecret(latin1(Buffer.from(run.slice(at), 'base64')), depth - 1)),
  );
}

test('a secret that is planted at a random nesting and escaping is never in the copy', async () => {
  const property = fc.asyncProperty(plantings, async (planting) => {
    expect(holdsSecret(turnsOf(planting)[1])).toBe(true);
    const connection = await openArchive(await maskedCopy(planting)).connection(0);
    const [sent, got] = await Promise.all(['output', 'input'].map((side) => bytesOf(connection.stream(side))));
    const unzipped = planting.place === 'gzip' ? gunzipSync(sent.subarray(sent.indexOf('\r\n\r\n') + 4)) : '';
    expect([sent, got, unzipped].map(latin1).filter((text) => holdsSecret(text))).toEqual([]);
    expect(await collect(exchanges(connection))).toMatchObject([{ response: { status: 200 } }]);
  });
  await fc.assert(property, { seed: SEED, numRuns: RUNS });
});

test('every recorded request matches its masked copy', async () => {
  const property = fc.asyncProperty(plantings, async (planting) => {
    const mock = await startMock({ archive: await maskedCopy(planting) });
    const answer = await converse(mock.address, turnsOf(planting)[0]).finally(mock.close);
    expect([answer.slice(0, 12), mock.misses]).toEqual(['HTTP/1.1 200', []]);
  });
  await fc.assert(property, { seed: SEED, numRuns: RUNS });
});
