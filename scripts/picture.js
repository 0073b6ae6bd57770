// Makes docs/viewer.png: records a visit to a small shop, and looks at it in Chromium.
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { memFS } from 'ebfs/memfs';
import { startProxy } from 'ebfs/proxy';
import { startViewer } from 'ebfs/serve';
import { launchChromium } from './chromium.js';
import { shop, visit } from './sample-traffic.js';

const archive = memFS();
const server = shop();
await once(server.listen(0, '127.0.0.1'), 'listening');
const proxy = await startProxy({ destination: `127.0.0.1:${server.address().port}`, listen: 0, archive });
await visit(proxy.address.port);
await proxy.close();
server.close();

const viewer = await startViewer({ archive, name: 'captures' });
const browser = await launchChromium();
const page = await browser.newPage({
  viewport: { width: 1360, height: 720 },
  deviceScaleFactor: 1.5,
  timezoneId: 'UTC',
});
await page.goto(viewer.url);
await page.getByTitle(/orders$/).click();
await page.getByText('"Elderberry"').waitFor();
await page.screenshot({ path: fileURLToPath(new URL('../docs/viewer.png', import.meta.url)) });
await browser.close();
await viewer.close();
