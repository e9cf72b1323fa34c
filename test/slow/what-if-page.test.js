import assert from 'node:assert/strict';
import { SILENT_LOG } from '../../dist/model/log.js';
import { serveUi } from '../../dist/web/ui-server.js';
import { snapshot } from '../advice/support.js';
import { browserPages } from '../support/browser.js';
import { eventually } from '../support/eventually.js';
import { ownedByEachTest } from '../support/kernel.js';
import { ScriptedFeed } from '../support/scripted-feed.js';

describe('the curve on the page (skipped without Chromium)', () => {
  const open = browserPages();
  const own = ownedByEachTest();

  it('says what each limit would cost, and goes when no window is known', async () => {
    const feed = new ScriptedFeed();
    const cold = {
      10: { anon: 200, file: 750 },
      60: { anon: 180, file: 500 },
      300: { anon: 150, file: 200 },
      1800: { anon: 120, file: 100 },
    };
    feed.set(
      'a',
      snapshot({
        anon: 400,
        file: 1000,
        unobserved: 100,
        cold,
        charge: { kernelBytes: 20, limitBytes: 1500 },
      }),
    );
    const server = own(await serveUi(feed, { host: '127.0.0.1', port: 0 }, SILENT_LOG));
    const page = await open(server.url);
    const facts = /OOM kill below\s+420.0 MiB.*Ample from\s+1.3 GiB.*Swap would save\s+120.0 MiB/s;
    await eventually(async () =>
      assert.match(await page.locator('#what-if-facts').innerText(), facts),
    );

    const plot = page.locator('#what-if-chart .u-over');
    const outcomes = [
      [0.05, /OOM kill/],
      [0.17, /unknown/],
      [0.25, /at least 1\d.\d MiB\/s/],
      [0.5, /about \d.\d MiB\/s/],
      [0.95, /nothing is read back/],
    ];
    for (const [share, outcome] of outcomes) {
      await eventually(async () => {
        await plot.hover({ position: { x: share * (await plot.boundingBox()).width, y: 40 } });
        assert.match(await page.locator('#what-if-chart .readout').innerText(), outcome);
      });
    }
    if (process.env.SCREENSHOT)
      await page.screenshot({ path: process.env.SCREENSHOT, fullPage: true });

    feed.set('a', snapshot({ anon: 400 }));
    await page.locator('#what-if').waitFor({ state: 'hidden' });
  });
});
