import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { browserPages, hover, lookOf, pixelColumn } from '../support/browser.js';
import { spawnCli } from '../support/cli.js';
import { eventually } from '../support/eventually.js';
import { scratchFiles } from '../support/scratch.js';
import { MIB } from '../support/sizes.js';
import { startWorkload } from '../support/workload.js';

const QUICK = '--windows 2s --sample-interval 25ms --aggregation-interval 500ms --cpu-budget 20%';
const PATIENCE = { timeoutMs: 40_000, everyMs: 500 };

/** WebAssembly memory is a mapping of a known size, inside a reservation of gigabytes. */
const NODE_WORKLOAD = `
  process.title = '<img src=x>\\n<b>';
  const bytes = new Uint8Array(new WebAssembly.Memory({ initial: 4096 }).buffer).fill(1);
  setInterval(() => { for (let at = 64 << 20; at < 128 << 20; at += 4096) bytes[at]++; }, 2);
  process.stdin.on('end', process.exit).resume();
  console.log('ready');`;

describe('the page of a real agent (skipped without Chromium)', function () {
  this.timeout(60_000);
  const stops = [];
  afterEach(() => Promise.all(stops.splice(0).map((stop) => stop())));
  const open = browserPages();
  const path = scratchFiles();

  async function pageOf(pid) {
    const listeners = '--web.listen-address 127.0.0.1:0 --web.ui-address 127.0.0.1:0';
    const agent = spawnCli(['agent', '--pid', pid, ...`${QUICK} ${listeners}`.split(' ')]);
    stops.push(agent.stop);
    const [, url] = await agent.waitFor(/page\b.*?(http:\/\/[\d.:]+)/);
    return open(url);
  }

  /** The newest column has a band of the right height, over the right addresses, amid cold. */
  async function assertHotBand(page, hot, residentBytes) {
    const looks = (await pixelColumn(page, 0.999)).map(lookOf);
    const rows = (look) => looks.flatMap((seen, row) => (seen === look ? [row] : []));
    const [hotRows, expected] = [
      rows('hot'),
      ((hot.end - hot.start) / residentBytes) * looks.length,
    ];
    assert.ok(
      Math.abs(hotRows.length / expected - 1) < 0.15,
      `${hotRows.length} rows of ${expected}`,
    );
    assert.ok(rows('cold').length > looks.length / 2);
    for (const share of [0.15, 0.5, 0.85]) {
      const row = hotRows[Math.floor(share * hotRows.length)];
      const tooltip = await hover(page, 0.999, (row + 0.5) / looks.length);
      const [start, end] = tooltip.match(/0x[\da-f]+/g).map(Number);
      const overlap = Math.min(end, hot.end) - Math.max(start, hot.start);
      assert.ok(overlap > 0.75 * (end - start), tooltip);
      assert.match(tooltip, /^Hot.*Size\s+[\d.]+ \w+\s+Rate\s+\d+% of samples\s+Age\s+\d/s);
    }
  }

  it('draws the hot band where the workload is hot, and follows it', async () => {
    const workload = await startWorkload({ sizeMib: 256, hotMib: 32, pauseMs: 2 });
    stops.push(workload.stop);
    const page = await pageOf(workload.pid);
    const check = () => {
      const [{ start, end }] = workload.truth.hot;
      return assertHotBand(page, { start: start * 4096, end: end * 4096 }, 256 * MIB);
    };
    await eventually(check, PATIENCE);
    await workload.send('move');
    await eventually(check, PATIENCE);
    await eventually(async () => {
      assert.match(
        await page.locator('#tiles').innerText(),
        /Working set, 2s\s+3\d\.\d MiB\s+.* to /,
      );
    }, PATIENCE);
  });

  it('does so for Node, whose reservations take no room, and keeps its name as text', async () => {
    const node = spawn(process.execPath, ['-e', NODE_WORKLOAD]);
    stops.push(() => node.kill());
    await once(node.stdout, 'data');
    const proc = (name) => readFileSync(`/proc/${node.pid}/${name}`, 'utf8');
    const bytesOf = (field) => 1024 * proc('status').match(`${field}:\\s+(\\d+)`)[1];
    const [base] = [...proc('maps').matchAll(/^(\w+)-(\w+) rw/gm)]
      .map(([, start, end]) => [parseInt(start, 16), parseInt(end, 16)])
      .find(([start, end]) => end - start === 256 * MIB);
    assert.ok(bytesOf('VmSize') > 20 * bytesOf('VmRSS'));

    const page = await pageOf(node.pid);
    const hot = { start: base + 64 * MIB, end: base + 128 * MIB };
    await eventually(() => assertHotBand(page, hot, bytesOf('VmRSS')), PATIENCE);
    assert.equal(await page.locator('#name').innerText(), `<img src=x>\\n<b> (${node.pid})`);
    assert.equal(await page.locator('img, b').count(), 0);
  });

  it('names a mapped file as text', async () => {
    const name = '<b onclick=alert(1)>"&amp;';
    const workload = await startWorkload({ sizeMib: 32, file: path(name), pauseMs: 2 });
    stops.push(workload.stop);
    const page = await pageOf(workload.pid);
    await page.locator('#bands').getByText(name, { exact: true }).first().waitFor();
    assert.equal(await page.locator('b').count(), 0);
  });
});
