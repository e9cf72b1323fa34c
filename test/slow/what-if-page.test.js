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

  it('has a target divided on request, and shows the rows as text', async () => {
    const feed = new ScriptedFeed();
    const row = {
      residentBytes: 2 ** 28,
      bytes: 0,
      lowBytes: 0,
      highBytes: 0,
      coldBytes: 2 ** 28,
      unobservedBytes: 0,
    };
    const rows = [{ ...row, name: '<b>[heap]</b>', bytesPerSecond: 2 ** 19 }];
    feed.divide = (id, by) => feed.set(id, { breakdown: by && { by, seconds: 10, rows } });
    feed.set(
      'a',
      snapshot({
        anon: 400,
        cold: { 10: {} },
        growth: { bytesPerSecond: 2 ** 19, coldShare: 1, looksLikeLeak: true },
      }),
    );
    const server = own(await serveUi(feed, { host: '127.0.0.1', port: 0 }, SILENT_LOG));
    const page = await open(server.url);
    await page.locator('#divisions [data-key=mapping]').click();
    await eventually(async () =>
      assert.match(
        await page.locator('#breakdown-rows').innerText(),
        /<b>\[heap\]<\/b>\s+256.0 MiB\s+0 B\s+256.0 MiB\s+\+30.0 MiB\/min/,
      ),
    );
    assert.match(
      await page.locator('#tiles').innerText(),
      /Growing\s+\+30.0 MiB\/min\s+mostly in .*looks like a leak/,
    );
  });

  it('says what each limit would cost, and says why not when no window is known', async () => {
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
    await page.locator('#what-if-chart').waitFor({ state: 'hidden' });
    assert.match(
      await page.locator('#what-if').innerText(),
      /No answer: measuring: comes after 10s/,
    );
  });

  async function cardOf(target) {
    const feed = new ScriptedFeed();
    feed.set('a', target);
    const page = await open(
      own(await serveUi(feed, { host: '127.0.0.1', port: 0 }, SILENT_LOG)).url,
    );
    await page.locator('#what-if-facts li').first().waitFor();
    const ask = async (limit) => {
      await page.getByLabel('Try a limit').fill(limit);
      return page.locator('#what-if-reply').innerText();
    };
    return { page, ask, facts: await page.locator('#what-if-facts').innerText() };
  }

  it('rounds its limits up, and answers for one that is typed', async () => {
    const { facts, ask } = await cardOf(snapshot({ anon: 1070, cold: { 10: {} } }));
    assert.match(facts, /OOM kill below\s+1\.1 GiB.*Ample from\s+1\.1 GiB/s);
    assert.match(await ask('1Gi'), /OOM kill$/);
    assert.match(await ask('1.1 GiB'), /nothing is read back$/);
    assert.match(await ask('lots'), /is not a size/);
  });

  it("calls no limit ample that a process's locked files could exceed", async () => {
    const measured = snapshot({ anon: 9, file: 128, cold: { 10: { file: 128 } } });
    const { facts, ask } = await cardOf({ ...measured, charge: undefined });
    assert.match(facts, /at least: only a cgroup tells.*Ample from\s+137\.0 MiB/s);
    assert.match(await ask('64Mi'), /OOM kill if its files are locked$/);
  });

  it('reaches a limit that is far away, and still shows where the OOM kill begins', async () => {
    const charge = { limitBytes: 16_384 };
    const { page } = await cardOf(snapshot({ anon: 100, cold: { 10: {} }, charge }));
    const plot = page.locator('#what-if-chart .u-over');
    for (const [share, outcome] of [
      [0.08, /MiB: OOM kill/],
      [0.98, /^[23]\d\.\d GiB: nothing/],
    ]) {
      await eventually(async () => {
        await plot.hover({ position: { x: share * (await plot.boundingBox()).width, y: 40 } });
        assert.match(await page.locator('#what-if-chart .readout').innerText(), outcome);
      });
    }
  });
});
