// The viewer in Chromium. With SCREENSHOTS=DIR, each state that axe checks is also saved there.
import fs from 'node:fs';
import axe from 'axe-core';
import { decodedFS } from 'ebfs/inspect';
import { memFS } from 'ebfs/memfs';
import { fileServer, startViewer } from 'ebfs/serve';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { launchChromium } from '../../scripts/chromium.js';
import { get, ok, record } from '../support/captures.js';
import { dial, eventually, httpServer, request, tcpProxy } from '../support/net.js';
import { closing } from '../support/trees.js';
import { HTML, sampleArchive } from '../support/viewer.js';

let browser;
beforeAll(async () => {
  browser = await launchChromium();
});
afterAll(() => browser.close());

async function newPage(options) {
  const context = await browser.newContext({
    viewport: { width: 1280, height: 680 },
    permissions: ['clipboard-read', 'clipboard-write'],
    ...options,
  });
  onTestFinished(() => context.close());
  const page = await context.newPage();
  const seen = { errors: [], urls: [] };
  page.on('pageerror', (error) => seen.errors.push(error.message));
  page.on('dialog', (dialog) => seen.errors.push(`dialog: ${dialog.message()}`));
  page.on('request', (sent) => seen.urls.push(sent.url()));
  onTestFinished(() => expect(seen.errors).toEqual([]));
  return { page, seen };
}

async function open(archive, { hash = '', token, ...options } = {}) {
  const viewer = closing(await startViewer({ archive: await archive, name: 'captures', token }));
  const { page, seen } = await newPage(options);
  await page.goto(viewer.url + hash);
  const pane = page.getByRole('region', { name: 'Details' });
  const ids = () => page.locator('.left td.id').allTextContents();
  return {
    viewer,
    page,
    seen,
    pane,
    ids,
    lists: (expected) => eventually(async () => expect(await ids()).toEqual(expected)),
    choose: (id, modifiers) => page.locator(`.left tr:has(td.id:text-is("${id}"))`).click({ modifiers }),
    tab: (name) => page.getByRole('tab', { name: new RegExp(`^${name}\\b`) }).click(),
    shows: (text, where = pane) => eventually(async () => expect(await where.innerText()).toMatch(text)),
    async isAccessible(name) {
      if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png` });
      await page.evaluate(axe.source);
      const { violations } = await page.evaluate('axe.run()');
      const serious = violations.filter(({ impact }) => impact === 'serious' || impact === 'critical');
      expect
        .soft(
          serious.map(({ id, nodes }) => `${id}: ${nodes[0].html} ${nodes[0].failureSummary}`),
          name,
        )
        .toEqual([]);
    },
  };
}

test.each(['light', 'dark'])('each view shows its traffic, and axe finds nothing serious: %s', async (colorScheme) => {
  const { page, pane, seen, viewer, choose, tab, shows, isAccessible } = await open(sampleArchive(), { colorScheme });
  const check = (name) => isAccessible(`${colorScheme}-${name}`);
  await shows('10 requests', page.locator('.tally'));
  await check('list');

  await choose('0.0');
  await shows(/"id": 12345678901234567890,.*"deep": true/s);
  await pane.getByRole('button', { name: '"tags"' }).click();
  await shows('"tags": ["dark", {"deep": true}]');
  await check('json');
  await tab('Timing');
  await shows(/Waiting.*Receiving.*Protocol\s+http\/1/s);
  await check('timing');
  await tab('Raw');
  await pane.getByRole('row', { name: /server/ }).click();
  await shows(/seg-000001\.input.*48 54 54 50/s);
  await check('raw');

  await choose('0.2');
  await tab('Request');
  await shows(/The answer is HTTP\/1.1 503 Busy.*user\s+ann b\s+note\s+é/s);
  await check('form');
  await choose('0.3');
  await shows(/name="note".*fresh.*name="photo".*1 × 1/s);
  await check('parts');
  await tab('Response');
  await shows('00 01 02 ff');
  await choose('2.0');
  await shows(/id\s+name\s+1\s+elder\s+2\s+null/);
  await check('rows');
  await choose('1.0');
  await tab('Messages');
  await pane.getByRole('row', { name: /hello/ }).click();
  await shows(/welcome.*"say": "hello"/s);
  await check('messages');

  await choose('0.0');
  await choose('0.1', ['Control']);
  await shows('Request 0.0 against request 0.1');
  await eventually(async () => expect(await pane.locator('del').allTextContents()).toContain('elder'));
  expect(await pane.locator('ins').allTextContents()).toContain('cloud');
  expect(await pane.locator('td.ins').allTextContents()).toContain('  "rare": true');
  await check('comparison');

  await tab('Connections');
  await choose('3');
  await shows('unknown');
  await check('connections');
  await tab('Files');
  for (const name of ['conn-000000', 'req-000005', 'response.body.svg'])
    await page.getByRole('button', { name }).click();
  await shows('90 × 60');
  await check('files');
  expect(seen.urls.filter((url) => !url.startsWith(`http://${viewer.address}/`))).toEqual([]);
});

test('filter, search, order and selection are in the URL, and come back from it', async () => {
  const { page, lists, choose, shows } = await open(sampleArchive());
  await page.getByLabel('Filter').fill('protocol:smtp');
  await shows('there is no protocol smtp', page.locator('.left'));
  await page.getByLabel('Filter').fill('method:GET');
  await lists(['0.0', '0.1', '0.4', '0.5', '0.6', '1.0']);
  await page.getByRole('button', { name: 'Failed' }).click();
  await lists(['0.6']);
  await page.getByRole('button', { name: 'Failed' }).click();
  await page.getByLabel('Search').fill('"dark"');
  await lists(['0.0', '0.1']);
  await page.getByRole('button', { name: 'Time' }).click();
  await lists(['0.1', '0.0']);
  await choose('0.1');
  await page.reload();
  await lists(['0.1', '0.0']);
  await shows('cloud');
  expect(await page.getByLabel('Filter').inputValue()).toBe('method:GET');
});

test('it works from the keyboard, and in a narrow window', async () => {
  const { page, pane, lists, shows, isAccessible } = await open(sampleArchive(), {
    viewport: { width: 400, height: 680 },
  });
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  const fits = async () => expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(400);
  await shows('10 requests', page.locator('.tally'));
  await isAccessible('narrow-list');
  await fits();
  await press('ArrowDown');
  await shows('elder');
  await isAccessible('narrow-pane');
  await fits();
  await press('Escape');
  await pane.waitFor({ state: 'detached' });

  await page.setViewportSize({ width: 1280, height: 680 });
  await press('/');
  await page.keyboard.type('/berries');
  await lists(['0.0', '0.1']);
  await press('Enter', 'j');
  await shows('elder');
  await press('c', 'End');
  await shows('Request 0.0 against request 0.1');
  await press('Escape');
  await shows('Copy as curl');
  await press('Enter', 'ArrowRight');
  await shows('Waiting');
  await press('2');
  await lists(['0']);
});

test('a body is downloaded, a request copied as curl, and a selection exported', async () => {
  const { page, choose, shows, isAccessible } = await open(sampleArchive());
  async function download(link) {
    const [file] = await Promise.all([page.waitForEvent('download'), link.click()]);
    return fs.readFileSync(await file.path(), 'utf8');
  }
  await choose('0.4');
  expect(await download(page.getByRole('link', { name: 'Download' }))).toBe(HTML);
  await choose('0.2');
  await shows('/login');
  await page.getByRole('button', { name: 'Copy as curl' }).click();
  await shows('Copied');
  expect(await page.evaluate('navigator.clipboard.readText()')).toMatch(/^curl .*\/login.*--data-raw 'user=ann\+b/s);
  await choose('0.0', ['Shift']);
  await shows('3 requests selected');
  await page.getByRole('button', { name: 'Export' }).click();
  await isAccessible('export');
  const { entries } = JSON.parse(await download(page.locator('#export').getByRole('link', { name: 'HAR' }))).log;
  expect(entries.map(({ request }) => new URL(request.url).pathname)).toEqual(['/berries/1', '/berries/2', '/login']);
});

test('a recorded script does not run: in the page, at its own URL, or from fileServer', async () => {
  const archive = await sampleArchive();
  const { page, seen, viewer, choose, tab, shows } = await open(archive);
  await choose('0.5');
  await shows('90 × 60');
  await choose('0.4');
  await shows(HTML);
  await tab('Request');
  await shows('</script>\\u202e');
  const plain = await httpServer(fileServer(decodedFS(archive)));
  for (const path of ['req-000004/response.body.html', 'req-000005/response.body.svg']) {
    for (const url of [
      viewer.url.replace('/?', `/files/decoded/conn-000000/${path}?`),
      `http://127.0.0.1:${plain}/conn-000000/${path}`,
    ]) {
      expect((await page.goto(url)).status()).toBe(200);
      expect(await page.title()).not.toBe('ran');
      expect(await page.evaluate('origin')).toBe('null');
    }
  }
  // The same page does run where nothing guards it.
  await page.goto(
    `http://127.0.0.1:${await httpServer((_, response) => response.setHeader('content-type', 'text/html').end(HTML))}`,
  );
  expect(await page.title()).toBe('ran');
  expect(seen.urls.filter((url) => url.startsWith(`http://${viewer.address}/ran`))).toEqual([]);
});

test('without the token there is no page', async () => {
  const { url } = closing(await startViewer({ archive: await sampleArchive() }));
  const { page } = await newPage();
  expect((await page.goto(new URL(url).origin)).status()).toBe(403);
  expect(await page.innerText('body')).toContain('Open the whole URL');
});

test('an empty archive says how to record, and then requests and messages come as they pass', async () => {
  let stream;
  const origin = await httpServer((_, response) => {
    stream = response.writeHead(200, { 'content-type': 'text/event-stream' });
    stream.write('data: first\n\n');
  });
  const { address, fsys } = await tcpProxy(origin);
  const { page, lists, choose, shows, isAccessible } = await open(fsys);
  await shows(/Nothing is recorded yet.*ebfs run -- /s, page.locator('main'));
  await isAccessible('empty');
  dial(address).socket.write(get('/events'));
  await lists(['0.0']);
  await choose('0.0');
  await shows('first');
  stream.write('data: second\n\n');
  await shows(/first.*second/s);
});

test('a long list has few rows in the document, follows its end, and holds its place elsewhere', async () => {
  const { address, fsys } = await tcpProxy(await httpServer((_, response) => response.end()), {
    archive: await record(memFS(), [Array.from({ length: 2000 }, (_, i) => [get(`/${i}`), ok('')]).flat()]),
  });
  const { page, ids, shows } = await open(fsys, { hash: '#select=0.1500' });
  const grid = page.getByRole('grid', { name: 'Requests' });
  const topRow = () => page.evaluate("document.elementFromPoint(20, 170).closest('tr')?.firstChild.textContent");
  const lastInSight = (id) =>
    eventually(async () => expect((await grid.locator(`td.id:text-is("${id}")`).boundingBox()).y).toBeLessThan(660));
  let count = 2000;
  async function addOne() {
    await request(address, '/new');
    await shows(`${(++count).toLocaleString('en-US')} requests`, page.locator('.tally'));
    await eventually(async () => expect(await grid.getAttribute('aria-rowcount')).toBe(String(count + 1)));
  }
  await shows('/1500');
  await lastInSight('0.1500');
  expect((await ids()).length).toBeLessThan(70);

  await grid.evaluate((element) => element.scrollTo(0, 1e9));
  await lastInSight('0.1999');
  await addOne();
  await lastInSight('1.0');

  for (const hash of ['', '#sort=-time']) {
    await page.evaluate((to) => location.replace(`#${to.slice(1)}`), hash);
    await eventually(async () => expect(await grid.getAttribute('aria-activedescendant')).toBeNull());
    if (hash) await eventually(async () => expect((await ids())[0]).toBe('2.0'));
    await grid.evaluate((element) => element.scrollTo(0, 28_000));
    const before = await eventually(async () => /^0\.(?:99\d|100\d)$/.exec(await topRow())[0]);
    await addOne();
    expect(await topRow()).toBe(before);
  }
});

test('a lost server is told of, and the page goes on when it is back', async () => {
  const [archive, token] = [await sampleArchive(), 'the-same-token-again'];
  const { page, viewer, shows, isAccessible } = await open(archive, { token });
  const main = page.locator('main');
  await shows('10 requests', main);
  await viewer.close();
  await shows('The server does not answer', main);
  await isAccessible('lost');
  const stranger = await startViewer({ archive, listen: viewer.address.port });
  await shows('another token', main).finally(stranger.close);
  closing(
    await startViewer({ archive: await record(archive, [[get('/back'), ok('')]]), listen: viewer.address.port, token }),
  );
  await shows('/back', main);
  expect(await page.getByRole('alert').count()).toBe(0);
});
