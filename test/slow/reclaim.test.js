// On a shared machine only a test's own clean file pages may be taken. test/vm/reclaim.test.js has swap.
import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { runCli, startAgent } from '../support/cli.js';
import { assertNear, needsKernel, ownedByEachTest, skip } from '../support/kernel.js';
import { MIB } from '../support/sizes.js';
import { startWorkload } from '../support/workload.js';

describe('memheat reclaim without swap', () => {
  needsKernel();
  const own = ownedByEachTest();
  let pid;

  const fileMib = () =>
    Number(/^RssFile:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;
  async function reclaim(...flags) {
    const { status, stdout, stderr } = await runCli([
      'reclaim',
      '--pid',
      pid,
      '--idle',
      '3s',
      '--duration',
      '14s',
      '--cpu-budget',
      '10%',
      '--json',
      ...flags,
    ]);
    assert.equal(status, 0, stderr);
    return JSON.parse(stdout).targets[0];
  }

  before(function () {
    if (readFileSync('/proc/swaps', 'utf8').trim().includes('\n'))
      skip(this, 'this machine has swap');
  });
  beforeEach(async () => {
    // /tmp may be a tmpfs.
    const directory = mkdtempSync('/var/tmp/memheat-reclaim-');
    own({ stop: () => rmSync(directory, { recursive: true }) });
    writeFileSync(`${directory}/data`, Buffer.alloc(128 * MIB, 1), { flush: true });
    ({ pid } = own(
      await startWorkload({ file: `${directory}/data`, sizeMib: 128, hotMib: 32, pauseMs: 100 }),
    ));
  });

  it('takes the cold pages of a file, and goes on measuring the rest', async () => {
    const target = await reclaim();
    assertNear(target.takenBytes, 96 * MIB, 0.05);
    assert.ok(target.readBackBytes < 2 * MIB, JSON.stringify(target));
    assertNear(target.windows.at(-1).bytes, 32 * MIB, 0.1);
    assertNear(fileMib(), 34, 0.1);
  });

  it('takes nothing in a dry run, and names the mapping', async () => {
    const [{ name, bytes }] = (await reclaim('--dry-run')).mappings;
    assert.match(name, /\/data$/);
    assertNear(bytes, 96 * MIB, 0.05);
    assert.ok(fileMib() >= 128);
  });

  it('keeps to --max', async () => {
    const { takenBytes, holding } = await reclaim('--max', '20M');
    assert.ok(takenBytes > 16 * MIB && takenBytes <= 20 * MIB, `${takenBytes}`);
    assert.equal(holding, 'limit');
  });

  it('is never done by an agent that was not asked to', async () => {
    const agent = own(
      await startAgent([
        '--pid',
        pid,
        '--windows',
        '1s',
        '--reclaim-idle',
        '1s',
        '--cpu-budget',
        '10%',
      ]),
    );
    await sleep(8000);
    assert.doesNotMatch(
      await (await fetch(`${agent.url.replace(/\/metrics$/, '')}/metrics`)).text(),
      /memheat_reclaim/,
    );
    assert.ok(fileMib() >= 128);
  });
});
