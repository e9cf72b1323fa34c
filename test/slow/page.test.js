import assert from 'node:assert/strict';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { SILENT_LOG } from '../../dist/model/log.js';
import { serveUi } from '../../dist/web/ui-server.js';
import { browserPages, hover, lookOf, pixelColumn } from '../support/browser.js';
import { runCli } from '../support/cli.js';
import { eventually } from '../support/eventually.js';
import { scratchFiles } from '../support/scratch.js';
import {
  HOSTILE_NAME,
  recordingOf,
  region,
  ScriptedFeed,
  workingSet,
} from '../support/scripted-feed.js';
import { MIB } from '../support/sizes.js';

const FAR = 2 ** 34;
const NARROW = { viewport: { width: 360, height: 800 } };
const FIXTURE = fileURLToPath(new URL('../record/fixtures/version-1.jsonl', import.meta.url));

const looksAt = async (page, x, ...ys) => {
  const column = await pixelColumn(page, x);
  return ys.map((y) => lookOf(column[Math.floor(y * column.length)]));
};
const matches = (page, selector, pattern) =>
  eventually(async () => assert.match(await page.locator(selector).innerText(), pattern));

describe('the page (skipped without Chromium)', () => {
  const open = browserPages();
  const path = scratchFiles();
  let feed, server;
  beforeEach(async () => {
    feed = new ScriptedFeed();
    server = await serveUi(feed, { host: '127.0.0.1', port: 0 }, SILENT_LOG);
    const sizes = { large: [10, 60], busy: [50, 10], idle: [1, 65] };
    for (const [id, [used, cold]] of Object.entries(sizes)) {
      const unobserved = id === 'large' ? { shared: 30 * MIB } : {};
      feed.set(id, {
        workingSet: workingSet({
          used: used * MIB,
          cold: cold * MIB,
          unobserved,
          seconds: [10, 60],
        }),
      });
    }
    feed.set('new');
    feed.named.set('large', [{ pid: 7, start: 0, end: 512, name: '[heap]' }]);
    const regions = [
      region(0, 256, 20, { age: 2 }),
      region(256, 512, 0),
      region(FAR, FAR + 512, 0, { unobserved: 'shared' }),
    ];
    for (let turn = 0; turn < 4; turn++) feed.aggregate('large', regions, { ms: 500 });
  });
  afterEach(() => server.close());

  it('sorts and filters the targets, and focuses on the one chosen', async () => {
    const page = await open(server.url);
    const order = async () => (await page.locator('#targets button').allInnerTexts()).join(' ');
    await eventually(async () => assert.equal(await order(), 'large idle busy new'));
    for (const [name, expected] of [
      ['Working set', 'busy large idle new'],
      ['Cold', 'idle large busy new'],
      ['Cold', 'busy large idle new'],
    ]) {
      await page.locator('th').getByRole('button', { name }).press('Enter');
      assert.equal(await order(), expected);
    }
    await page.getByRole('button', { name: 'large' }).press('ArrowDown');
    await page.keyboard.press('Enter');
    await matches(page, '#name', /^idle$/);
    assert.deepEqual(feed.focused, ['large', 'idle']);
    await page.getByLabel('Filter').fill('BU');
    assert.equal(await order(), 'busy');
  });

  it('calls the working set unknown where most is unobserved', async () => {
    const unobserved = { reclaim: 200 * MIB };
    feed.set('large', {
      workingSet: workingSet({ used: MIB, cold: 0, unobserved, seconds: [60] }),
    });
    const page = await open(server.url);
    await matches(page, '#tiles', /Working set, 1m\s+unknown\s+most memory.* to 201\.1 MiB/);
    await matches(page, '#targets', /large\s+201\.0 MiB\s+unknown\s+0 B\s+200\.0 MiB/);
  });

  it("shows a cgroup's charge, the kernel's part, swap and the peak", async () => {
    const kernelParts = {
      slab: 300 * MIB,
      page_tables: 20 * MIB,
      stacks: MIB,
      sockets: 0,
      other: 0,
    };
    feed.set('large', {
      charge: {
        chargedBytes: 346 * MIB,
        kernelBytes: 321 * MIB,
        kernelParts,
        limitBytes: 512 * MIB,
        swapBytes: 8 * MIB,
        oomKills: 2,
      },
      workingSet: {
        ...feed.targets.get('large').workingSet,
        residentPeaks: [{ seconds: 60, bytes: 120 * MIB }],
      },
    });
    const page = await open(server.url);
    await matches(page, '#tiles', /Peak, 1m\s+120\.0 MiB/);
    await matches(page, '#tiles', /Charged\s+346\.0 MiB\s+of a 512\.0 MiB limit/);
    await matches(
      page,
      '#tiles',
      /Kernel\s+321\.0 MiB\s+93% slab, 6% page tables\s+Swapped\s+8\.0 MiB/,
    );
    await matches(page, '#labels', /OOM kills: 2/);
  });

  it('tells a target that is still being measured from one that cannot be', async () => {
    const without = (unobserved) => workingSet({ used: 0, cold: 0, unobserved, seconds: [] });
    feed.set('new', { workingSet: without({ unsampled: 200 * MIB }) });
    const page = await open(server.url);
    await matches(page, '#tiles', /comes after 1m of watching.*Unobserved\s+0 B/s);
    feed.set('new', { workingSet: without({ locked: 200 * MIB }) });
    await matches(page, '#tiles', /most memory is unobserved.*Unobserved\s+200\.0 MiB/s);
  });

  for (const colorScheme of ['light', 'dark']) {
    it(`tells hot, cold and unobserved apart in ${colorScheme}`, async () => {
      const page = await open(server.url, { colorScheme });
      await matches(page, '#unobserved', /shared\s+30\.0 MiB\s+shared between processes/);
      assert.deepEqual(await looksAt(page, 0.5, 0.1, 0.4, 0.8), ['hot', 'cold', 'unobserved']);
      assert.match(await hover(page, 0.9, 0.8), /^Unobserved.*Why\s+shared between processes/s);
      assert.match(
        await page.locator('#curve').getAttribute('aria-label'),
        /^10s: 10\.0 MiB \(9\.0 MiB to 11\.0 MiB\); 1m/,
      );
      const isDark = () =>
        page
          .locator('body')
          .evaluate(
            (body) => parseInt(globalThis.getComputedStyle(body).backgroundColor.slice(4)) < 128,
          );
      assert.equal(await isDark(), colorScheme === 'dark');
      await page.locator('#theme').click();
      assert.equal(await isDark(), colorScheme !== 'dark');
    });
  }

  it('reads and zooms the heatmap by keyboard and by pointer', async () => {
    const page = await open(server.url);
    await page.locator('#plot').press('ArrowDown');
    await matches(
      page,
      '#tooltip',
      /0x0 – 0x100000\s+Size\s+1\.0 MiB\s+Rate\s+100% of samples\s+Age\s+1s/,
    );
    await page.keyboard.press('+');
    await matches(page, '#heat-note', /^2\.0 MiB of 4\.0 MiB/);
    await page.keyboard.press('ArrowDown');
    await matches(page, '#tooltip', /^Cold/);
    await page.keyboard.press('Escape');
    await matches(page, '#heat-note', /^4\.0 MiB/);

    await page.getByRole('button', { name: '[heap]' }).click();
    assert.deepEqual(await looksAt(page, 0.5, 0.4, 0.9), ['hot', 'cold']);
    await hover(page, 0.5, 0.6);
    await page.mouse.down();
    await hover(page, 0.5, 0.9);
    await page.mouse.up();
    assert.deepEqual(await looksAt(page, 0.5, 0, 0.99), ['cold', 'cold']);
  });

  it('adds new columns, moves on when its target goes, and says when the agent has', async () => {
    const page = await open(server.url);
    await matches(page, '#name', /large/);
    feed.aggregate('large', [region(256, 512, 20)], { ms: 500 });
    await eventually(async () =>
      assert.deepEqual(await looksAt(page, 0.95, 0.1, 0.4), ['nothing', 'hot']),
    );
    feed.targets.delete('large');
    await matches(page, '#name', /idle/);
    await matches(page, '#notice', /^large has ended.* This is idle instead/);
    await page.getByRole('button', { name: 'busy' }).click();
    await page.locator('#notice').waitFor({ state: 'hidden' });
    await server.close();
    await matches(page, '#problem', /^No news from memheat: it cannot be reached.* sent at \d\d:/);
  });

  it('says so when a link names no target', async () => {
    await matches(
      await open(`${server.url}/#target=gone`),
      '#notice',
      /names gone.* This is large/,
    );
  });

  it('gives the age of an old figure, the causes of a wide interval, and what was freed', async () => {
    const view = feed.targets.get('large').workingSet;
    const change = (fields, reportedMs) => {
      const windows = view.windows.map((window) => ({ ...window, ...fields }));
      feed.set('large', { workingSet: { ...view, windows }, reportedMs });
    };
    const page = await open(server.url);
    await matches(page, '#tiles', /^(?!.* old).*Working set/s);
    assert.ok(await page.locator('#doubts').isHidden());

    const wide = { highBytes: 40 * MIB, wideningBytes: { partly_watched: 29 * MIB } };
    change({ ...wide, ageSeconds: 5, releasedBytes: 4 * MIB }, performance.now() - 80_000);
    await matches(page, '#tiles', /40\.0 MiB\s+1m\d+s old/);
    await matches(page, '#targets', /large\s+100\.0 MiB\s+10\.0 MiB\s+1m\d+s old/);
    await matches(
      page,
      '#doubts',
      /^4\.0 MiB .* freed since.*wide: 29\.0 MiB could be watched.*watch for longer/s,
    );
    change({ highBytes: 40 * MIB });
    await matches(page, '#doubts', /wide: it rests on 1,000 sampled pages.* --cpu-budget /);
  });

  it('leaves the time since the last sample blank', async () => {
    feed.set('large', { processes: 0, charge: { chargedBytes: MIB } });
    const page = await open(server.url);
    await page.route('**/api/targets', async (route) => {
      const overview = await (await route.fetch()).json();
      await route.fulfill({ json: { ...overview, nowMs: overview.nowMs + 85_000 } });
    });
    await matches(page, '#heat-note', /nothing sampled for \dm/);
    await matches(page, '#labels', /no processes/);
    feed.set('large', { workingSet: workingSet({ used: 0, cold: 0, seconds: [] }) });
    await matches(page, '#tiles', /no process is running in it/);
    assert.deepEqual(await looksAt(page, 0.002, 0.1), ['hot']);
    assert.deepEqual(await looksAt(page, 0.5, 0.1), ['nothing']);
    await page.locator('#plot').press('ArrowDown');
    await matches(page, '#tooltip', /^Hot/);
    await page.unrouteAll({ behavior: 'ignoreErrors' });
  });

  it('keeps the target, window, filter, sort and theme over a reload', async () => {
    const page = await open(server.url, { colorScheme: 'light' });
    await page.getByRole('button', { name: '10s' }).click();
    await page.getByLabel('Filter').fill('l');
    await page.locator('th').getByRole('button', { name: 'Resident' }).click();
    await page.locator('#theme').click();
    await page.getByRole('button', { name: 'idle' }).click();
    await page.reload();
    await matches(page, '#name', /^idle$/);
    await matches(page, '#tiles', /Working set, 10s/);
    assert.deepEqual(await page.locator('#targets button').allInnerTexts(), ['idle', 'large']);
    assert.equal(await page.getByLabel('Filter').inputValue(), 'l');
    assert.equal(await page.locator('html').getAttribute('data-theme'), 'dark');
  });

  it('tells cgroups with long paths apart, and cuts no name off', async () => {
    const top = `/${'long-slice/'.repeat(9)}`;
    const [one, two] = [1, 2].map((last) => `${'f'.repeat(64)}${last}`);
    const ends = [`${one}/app`, `${two}/app`, `${two}/log`];
    for (const end of ends) feed.set(end, { labels: { cgroup: top + end } });
    const page = await open(`${server.url}/#filter=slice`, NARROW);
    await matches(page, '#list-note', /^3 of/);
    const rows = page.locator('#targets button');
    assert.deepEqual(await rows.allInnerTexts(), [`…/${one}/app`, `…/${two}/app`, '…/log']);
    assert.equal(await rows.last().getAttribute('title'), top + ends[2]);
    assert.ok(await rows.evaluateAll((all) => all.every((b) => b.scrollWidth <= b.clientWidth)));
  });

  it("gives a region's whole band, in a tooltip that stays on a narrow screen", async () => {
    const hot = [0, 256, 512].map((at) => region(FAR + at, FAR + at + 256, 20 - at / 256));
    feed.aggregate('busy', [...hot, region(FAR + 768, FAR + 1024, 0)]);
    const page = await open(`${server.url}/#target=busy`, NARROW);
    await matches(page, '#name', /busy/);
    await page.locator('#plot').scrollIntoViewIfNeeded();
    for (const x of [0.05, 0.45, 0.55, 0.95]) {
      assert.match(
        await hover(page, x, 0.4),
        /Size\s+1\.0 MiB.*Band\s+3\.0 MiB in 3 regions.*0x400000000000 – 0x400000300000/s,
      );
      const box = await page.locator('#tooltip').boundingBox();
      assert.ok(box.x >= 0 && box.x + box.width <= NARROW.viewport.width + 0.5, `at ${x}`);
    }
    assert.doesNotMatch(await hover(page, 0.5, 0.9), /Band/);
  });

  it('stays on its region while the keyboard zooms out', async () => {
    const regions = Array.from({ length: 16 }, (_, at) => region(64 * at, 64 * at + 64, at));
    feed.aggregate('busy', regions);
    const page = await open(`${server.url}/#target=busy`);
    await matches(page, '#name', /busy/);
    for (const way of [['-', '-', '-'], ['Escape']]) {
      await page.locator('#plot').blur();
      for (const key of ['ArrowDown', '+', '+', '+', 'ArrowDown', 'ArrowDown', 'ArrowDown'])
        await page.locator('#plot').press(key);
      for (const key of way) {
        await page.keyboard.press(key);
        assert.match(await page.locator('#tooltip').innerText(), /Range\s+0xc0000 – 0x100000/);
      }
    }
  });

  it('gives page cache a remedy, and sets commands as code', async () => {
    const unobserved = { page_cache: 9 * MIB, shared: MIB };
    feed.set('large', { workingSet: workingSet({ used: 99 * MIB, cold: 0, unobserved }) });
    feed.health = () => ({ ok: false, reason: 'run `memheat doctor`' });
    const page = await open(server.url);
    await matches(page, '#unobserved', /no process maps; watch its cgroup with --page-cache on,/);
    assert.equal(await page.locator('#problem code').innerText(), 'memheat doctor');
    assert.doesNotMatch(await page.locator('body').innerText(), /`/);
  });

  it('lets no hour-long aggregation crowd out the quick ones after it', async () => {
    feed.aggregate('busy', [region(0, 8, 0)], { ms: 3_600_000 });
    for (let turn = 0; turn < 4; turn++) feed.aggregate('busy', [region(0, 8, 20)], { ms: 2000 });
    const page = await open(`${server.url}/#target=busy`);
    await matches(page, '#name', /busy/);
    assert.deepEqual(
      [await looksAt(page, 0.9, 0.5), await looksAt(page, 0.99, 0.5)],
      [['cold'], ['hot']],
    );
  });

  it('lists a thousand targets a part at a time', async () => {
    for (let index = 0; index < 996; index++) feed.set(`pod-${index}`);
    await matches(await open(server.url), '#list-note', /^200 of 1000 targets/);
  });

  async function openReport(recording) {
    assert.equal((await runCli(['report', recording, '--html', path('report.html')])).status, 0);
    return open(pathToFileURL(path('report.html')).href);
  }

  it('shows a recording from one file', async () => {
    const page = await openReport(FIXTURE);
    await matches(page, '#bands', /\[heap\].*pid 41.*libc\.so\.6.*anonymous.*pid 42/s);
    assert.deepEqual(await looksAt(page, 0.1, 0.1, 0.4, 0.7), ['hot', 'cold', 'unobserved']);
    await page.getByRole('button', { name: 'physical' }).click();
    await matches(page, '#tiles', /Hot bytes\s+1\.0 GiB/);
  });

  it("gives a recorded cgroup's peak, charge and limit as the text and the JSON do", async () => {
    const viewOf = (mib) => ({
      ...workingSet({ used: mib * MIB, cold: 0 }),
      residentPeaks: [{ seconds: 10, bytes: mib * MIB, nonFileBytes: mib * MIB }],
      peakResidentBytes: 333 * MIB,
    });
    const charge = { chargedBytes: 43 * MIB, kernelBytes: 10 * MIB, limitBytes: 1070 * MIB };
    const recording = await recordingOf((recorded) => {
      for (const mib of [333, 33]) {
        recorded.set('a', { workingSet: viewOf(mib), charge });
        recorded.aggregate('a', [region(0, 8, 1)]);
      }
    });
    const file = path('cgroup', recording);
    const page = await openReport(file);
    const figures = /peak resident\s+333\.0 MiB.*charged\s+43\.0 MiB.* 1\.1 GiB/is;
    await matches(page, '#tiles', figures);
    await matches(page, '#what-if-facts', /OOM kill below\s+343\.0 MiB/);
    assert.match((await runCli(['report', file])).stdout, figures);
    const [json] = JSON.parse((await runCli(['report', file, '--json'])).stdout).targets;
    assert.deepEqual([json.workingSet.peakResidentBytes, json.charge], [333 * MIB, charge]);
  });

  it('keeps hostile names in a recording as text', async () => {
    const text = await recordingOf((recorded) => {
      recorded.set('a', { labels: { pod: HOSTILE_NAME, cgroup: `<img>${HOSTILE_NAME}` } });
      recorded.named.set('a', [{ pid: 7, start: 0, end: 8, name: '/<img src=x>' }]);
      recorded.aggregate('a', [region(0, 8, 1)]);
    });
    const page = await openReport(path('names', text));
    await matches(page, '#name', /^<img src=x onerror=alert\(1\)><\/script><!--"',\\n\\x1b.*\$&$/);
    assert.match(await hover(page, 0.5, 0.5), /Mapping\s+\/<img src=x>/);
    assert.equal(await page.locator('img').count(), 0);
  });
});
