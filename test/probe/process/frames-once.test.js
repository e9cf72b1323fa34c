import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { AGES } from '../../../dist/core/source.js';
import { MEMORY_KINDS, Outcome, PAGE_BYTES } from '../../../dist/index.js';
import { systemClock } from '../../../dist/probe/native/clock.js';
import { Probe } from '../../../dist/probe/probe.js';
import { countOnce } from '../../support/census.js';
import { eventually } from '../../support/eventually.js';
import {
  assertNear,
  needsKernel,
  openSpace,
  ownedByEachTest,
  PATHS,
} from '../../support/kernel.js';
import { startPlayer } from '../../support/ledger/player.js';
import { pagesOfMib, Script } from '../../support/ledger/script.js';
import { MIB } from '../../support/sizes.js';

const ALL = { kinds: MEMORY_KINDS };
const OLDER = Uint32Array.from({ length: AGES }, (_, age) => Math.min(age + 1, AGES - 1));
const mibOf = (pages) => (pages * PAGE_BYTES) / MIB;

describe('pages that are mapped more than once', () => {
  let probe, player, script;
  const own = ownedByEachTest();
  needsKernel();
  beforeEach(async () => {
    probe = own(new Probe('madvise', PATHS));
    player = own(await startPlayer());
    script = new Script(0);
  });

  /** Takes the steps that have been added to the script since the last call. */
  const play = () => player.play(script.setUp.splice(0));
  const open = () => own(openSpace(probe, player.pid, { withDescendants: true })).space;
  const countedMib = (census, matches) =>
    mibOf(
      countOnce(census, ALL).tallies.reduce((sum, of) => sum + (matches(of) ? of.pages : 0), 0),
    );

  it('count once at every poll while a process maps a file again and again, and unmaps it', async () => {
    const { file, pages } = script.written(pagesOfMib(64));
    await play();
    const space = open();
    space.survey();
    const assertPeak = async () => {
      await play();
      await sleep(150);
      space.survey();
      assertNear(mibOf(space.sources.usage.poll().peakPages), 66, 0.1, 'peak MiB');
    };
    const mappings = [];
    while (mappings.length < 8) {
      mappings.push(script.mapped(pages, { kind: 'mappedFile', file }));
      script.prepare('read', mappings.at(-1));
      await assertPeak();
    }
    assertNear(
      countedMib(space.sources.census, () => true),
      66,
      0.05,
      'counted MiB',
    );
    for (const mapping of mappings.slice(1)) {
      script.prepare('unmap', mapping);
      await assertPeak();
    }
  });

  it('are not taken for cleared where a fork came between the read and the clear', async () => {
    script.filled(pagesOfMib(8));
    await play();
    const space = open();
    const { start, end } = space
      .survey()
      .extents.reduce((a, b) => (b.end - b.start > a.end - a.start ? b : a));
    const pages = Float64Array.from({ length: end - start }, (_, i) => start + i);
    const read = space.sources.pages.read(pages, { sinceClearMs: 0 });
    script.child('fork');
    await play();
    const { failures } = space.sources.pages.clear(read);
    const clearable = pages.map((_, i) => read.bits[i] === Outcome.Accessed && !read.obstacles[i]);
    const sum = (values) => values.reduce((total, value) => total + Number(value > 0), 0);
    assert.ok(sum(clearable) >= pagesOfMib(8));
    assertNear(sum(failures), sum(clearable), 0.02, 'failed clears');
  });

  it('give no size until all processes are looked at, in steps if it has to wait for a CPU', async () => {
    script.filled(pagesOfMib(32));
    for (let i = 0; i < 5; i++) script.child('fork');
    await play();
    const space = open();
    const { nowMs } = systemClock;
    let waitedMs = 0;
    systemClock.nowMs = () => nowMs() + (waitedMs += 400);
    own({ close: () => (systemClock.nowMs = nowMs) });
    assert.deepEqual(space.survey().extents, []);
    await eventually(() => assertNear(mibOf(space.survey().distinctPages?.anon), 32, 0.1, 'MiB'));
    assert.equal(space.processes, 6);
  });

  it('are not swept in a process that has used none, and again once it has', async () => {
    const heap = script.filled(pagesOfMib(32));
    const process = script.child('fork');
    await play();
    const space = open();
    const { census } = space.sources;
    const [swept, { sweep }] = [[], census.sweeper];
    census.sweeper.sweep = (each, reach) => (
      swept.push(each.pid),
      sweep.call(census.sweeper, each, reach)
    );
    const childrenSwept = () => {
      space.survey();
      assert.ok(countOnce(census, ALL, true).sweep);
      census.regroup(OLDER);
      return swept.splice(0).filter((pid) => pid !== player.pid).length;
    };
    await eventually(() => assert.equal(childrenSwept(), 0));
    script.prepare('read', { ...heap, process });
    await play();
    assert.equal(childrenSwept(), 1);
  });

  it("keep a child's reads after it has gone, if a poll met it", async () => {
    const heap = script.filled(pagesOfMib(32));
    await play();
    const space = open();
    const { census, usage } = space.sources;
    space.survey();
    assert.ok(countOnce(census, ALL, true).sweep);
    census.regroup(OLDER);
    const process = script.child('fork');
    script.prepare('read', { ...heap, process, pages: pagesOfMib(24) });
    await play();
    await eventually(() => {
      usage.poll();
      assert.equal(space.processes, 2);
    });
    script.prepare('exit', { process });
    await play();
    assertNear(
      countedMib(census, ({ kind, age }) => kind === 'anon' && age === 0),
      24,
      0.05,
    );
  });
});
