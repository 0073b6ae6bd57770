// The file server against serve-static, and the viewer at scale.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { dirFS } from 'ebfs';
import { createRecorder } from 'ebfs/capture';
import { launchChromium } from '../scripts/chromium.js';
import {
  compare,
  EBFS,
  installed,
  inTurns,
  MiB,
  memoryOf,
  output,
  peer,
  ROUNDS,
  report,
  row,
  startServer,
  timed,
  until,
} from './harness.js';
import { makeHttpCapture, makeLongCapture } from './inputs.js';

export async function serve(scratch) {
  if (!installed('wrk')) return row('Serving files', '', 'wrk: skipped, not installed', '', '');
  const root = `${scratch}/site`;
  fs.mkdirSync(`${root}/assets`, { recursive: true });
  fs.writeFileSync(`${root}/assets/small.js`, 'x'.repeat(1024));
  const asking = (command) => async () => {
    const server = await startServer(command);
    const wrk = (time) =>
      output(['wrk', '-t1', '-c16', `-d${time}`, `http://127.0.0.1:${server.port}/assets/small.js`]);
    const printed = await wrk('1s').then(() => wrk('3s'));
    await server.stop();
    assert.doesNotMatch(printed, /Non-2xx/);
    return { figure: Number(/Requests\/sec: *([\d.]+)/.exec(printed)[1]) };
  };
  const figures = await inTurns(ROUNDS, {
    'ebfs serve': asking([...EBFS, 'serve', root, '-i', ':0', '--quiet']),
    'serve-static': asking(peer('serveStatic', root)),
  });
  compare('Serving a file of 1 KiB', 'requests/s', figures, 'ebfs serve', 'serve-static', { atLeast: 1 });
}

async function viewing(browser, args) {
  const page = await browser.newPage({ viewport: { width: 1280, height: 720 } });
  const began = performance.now();
  const server = await startServer([...EBFS, ...args]);
  await page.goto(await until('the URL', () => server.stdout.trim()));
  return { page, server, began };
}

async function manyRequests(browser, root, what) {
  const { page, server, began } = await viewing(browser, ['view', root]);
  await page.locator('.left td.id').first().waitFor();
  report(`Viewer, ${what}: first rows, from the start of the command`, performance.now() - began, 'ms', {
    atMost: 2000,
  });
  await page.getByText(/^100,000 requests$/).waitFor({ timeout: 120_000 });
  report('The same: all rows', (performance.now() - began) / 1000, 's');
  await page.getByRole('button', { name: 'Size' }).click();
  await page.getByRole('grid').press('End');
  await page.locator('.json').waitFor({ timeout: 120_000 });
  report('The same: rows in the document', await page.locator('.left tbody tr').count(), '', { atMost: 100 });
  await page.getByLabel('Search').fill('no such text');
  report(
    'The same: a search through all bodies',
    (await timed(() => page.getByText('No request fits').waitFor({ timeout: 120_000 }))).ms / 1000,
    's',
  );
  report("The same: the server's peak memory", memoryOf(server, 'VmHWM'), 'MiB', { atMost: 250 });
  await Promise.all([page.close(), server.stop()]);
}

async function largeBody(browser, root) {
  fs.mkdirSync(root);
  const recorder = await createRecorder(dirFS(root));
  const recording = recorder.open({ mode: 'tcp', client: '127.0.0.1:1', server: '127.0.0.1:2' });
  const body = Buffer.from(`[${'{"name":"berry"},'.repeat((100 * MiB) / 17)}0]`);
  recording.write('output', Buffer.from('GET /large HTTP/1.1\r\nHost: api.test\r\n\r\n'));
  recording.write(
    'input',
    Buffer.from(`HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nContent-Length: ${body.length}\r\n\r\n`),
  );
  recording.write('input', body);
  await recording.close({ reason: 'client-end' });
  await recorder.close();

  const { page, server } = await viewing(browser, ['view', root]);
  await page.locator('.left td.id').waitFor();
  await page.evaluate(`{
    let last = performance.now();
    window.longest = 0;
    setInterval(() => {
      longest = Math.max(longest, performance.now() - last);
      last = performance.now();
    }, 10);
  }`);
  const { ms } = await timed(() =>
    page
      .locator('.left td.id')
      .click()
      .then(() => page.locator('pre.text').waitFor()),
  );
  await page.getByRole('tab', { name: 'Hex' }).click();
  await page.locator('pre.hex').waitFor();
  report('Viewer, a body of 100 MiB: shown after', ms, 'ms');
  report('The same: longest pause of the page', await page.evaluate('longest'), 'ms', { atMost: 250 });
  report("The same: the server's peak memory", memoryOf(server, 'VmHWM'), 'MiB', { atMost: 250 });
  await Promise.all([page.close(), server.stop()]);
}

async function liveDelay(browser, root) {
  const origin = await startServer(peer('http'));
  const { page, server } = await viewing(browser, [
    'proxy',
    '-d',
    `127.0.0.1:${origin.port}`,
    '-i',
    ':0',
    '-a',
    root,
    '--view',
  ]);
  await page.getByText('Nothing is recorded yet').waitFor();
  const delays = [];
  for (let uid = 0; uid < 40; uid++) {
    const shown = page.waitForFunction(
      (id) => [...document.querySelectorAll('td.id')].some((cell) => cell.textContent === id),
      `${uid}.0`,
    );
    const { ms } = await timed(async () => {
      const [response] = await once(http.get({ host: '127.0.0.1', port: server.port, agent: false }), 'response');
      response.resume();
      await shown;
    });
    delays.push(ms);
    await sleep(Math.random() * 100);
  }
  report('Viewer: longest delay of 40 new requests', Math.max(...delays), 'ms', { atMost: 500 });
  await Promise.all([page.close(), server.stop(), origin.stop()]);
}

export async function viewer(scratch) {
  if (!installed('chromium')) return row('Viewer', 'chromium: skipped, not installed', '');
  const browser = await launchChromium();
  try {
    await liveDelay(browser, `${scratch}/view-live`);
    await largeBody(browser, `${scratch}/view-large`);
    await manyRequests(
      browser,
      makeHttpCapture(`${scratch}/view-many`, 10_000, true),
      '100,000 requests in 10,000 connections',
    );
    await manyRequests(
      browser,
      makeLongCapture(`${scratch}/view-long`, 4, 25_000),
      '100,000 requests in 4 connections',
    );
  } finally {
    await browser.close();
  }
}
