// What the core relies on, held against the fake of the unit tests and against each real route.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { Outcome, PAGE_BYTES, totalOf, Trait } from '../../dist/index.js';
import { checkRanges, pagesIn } from '../../dist/model/ranges.js';
import { Probe } from '../../dist/probe/probe.js';
import { FakeClock, FakeSpace } from '../support/fake-space.js';
import {
  assertNear,
  needsKernel,
  openSpace,
  ownedByEachTest,
  PATHS,
  ROUTES,
  skip,
} from '../support/kernel.js';
import { MIB } from '../support/sizes.js';
import { startWorkload } from '../support/workload.js';

const { Absent, Accessed, Idle } = Outcome;
const PAGES = 16_384;
const HOT_PAGES = 4096;

/** A subject has PAGES at `memory`, of which the HOT_PAGES at `hot` are touched while it `run`s. */
function fakeSubject({ huge }) {
  const clock = new FakeClock();
  const memory = { start: 2 ** 20, end: 2 ** 20 + PAGES };
  const hot = { start: memory.start + HOT_PAGES, end: memory.start + 2 * HOT_PAGES };
  let ranMs = 0;
  const space = new FakeSpace(clock, {
    ranges: () => [memory],
    residentPages: () => PAGES,
    isHuge: () => huge,
    lastAccessMs: (page) => (page >= hot.start && page < hot.end ? ranMs : 0),
  });
  return { space, memory, hot, run: () => (ranMs = clock.time += 10), close() {} };
}

async function realSubject(probe, { huge }) {
  const workload = await startWorkload({
    sizeMib: (PAGES * PAGE_BYTES) / MIB,
    hotMib: (HOT_PAGES * PAGE_BYTES) / MIB,
    pauseMs: 1,
    flushTlb: true,
    huge,
  });
  const { space, inSpace, close } = openSpace(probe, workload.pid);
  const [memory, hot] = [workload.truth.mapped[0], workload.truth.hot[0]].map(({ start, end }) => ({
    start: inSpace(start),
    end: inSpace(start) + end - start,
  }));
  const run = async () => {
    workload.child.kill('SIGCONT');
    await workload.send('stats');
    for (let touches = 0; touches < 3 * HOT_PAGES; await sleep(5))
      touches += (await workload.send('stats')).touches;
    workload.child.kill('SIGSTOP');
    await sleep(50);
  };
  await run();
  return { space, memory, hot, run, close: () => (close(), workload.stop()) };
}

function contract(open) {
  const own = ownedByEachTest();
  const spread = ({ start }, count, step) =>
    Array.from({ length: count }, (_, i) => start + i * step);
  const check = ({ space }, pages, clear) =>
    space.check(Float64Array.from(pages), { clear, countMappings: true, sinceClearMs: 0 });
  const assertAll = ({ outcomes }, outcome) => assert.deepEqual([...new Set(outcomes)], [outcome]);

  it('covers the resident memory with ordered ranges and extents', async () => {
    const { space, memory } = own(await open({ huge: false }));
    const { extents, mappedPages } = space.survey();
    for (const ranges of [space.ranges(), extents]) {
      checkRanges(ranges);
      assert.ok(ranges.some(({ start, end }) => start <= memory.start && end >= memory.end));
    }
    assertNear(pagesIn(space.ranges()), PAGES, 0.1, 'pages in ranges');
    assertNear(totalOf(mappedPages), PAGES, 0.1, 'mapped pages');
  });

  it('finds bits set until they are cleared, and a test alone leaves them so', async () => {
    const subject = own(await open({ huge: false }));
    const pages = spread(subject.memory, 20, 7);
    assertAll(check(subject, pages, false), Accessed);
    assertAll(check(subject, pages, true), Accessed);
    assertAll(check(subject, pages, false), Idle);
  });

  it('clears only the pages that it is given', async () => {
    const subject = own(await open({ huge: false }));
    const pages = spread(subject.memory, 20, 2);
    check(subject, pages, true);
    assertAll(
      check(
        subject,
        pages.map((page) => page + 1),
        false,
      ),
      Accessed,
    );
  });

  for (const huge of [false, true]) {
    it(`tells hot from cold in ${huge ? 'huge' : 'small'} pages, again and again`, async function () {
      const subject = own(await open({ huge }));
      const cold = spread(subject.memory, 8, 501);
      const hot = spread(subject.hot, 8, 501);
      const isHuge = check(subject, [...cold, ...hot], true).traits.every(
        (traits) => traits & Trait.Huge,
      );
      if (huge && !isHuge) skip(this, 'the kernel gave no transparent huge pages');
      assert.equal(isHuge, huge);
      for (let round = 0; round < 3; round++) {
        await subject.run();
        assertAll(check(subject, cold, true), Idle);
        assertAll(check(subject, hot, true), Accessed);
        assertAll(check(subject, hot, false), Idle);
      }
    });
  }

  it('gives the pages of a huge page one unit, and one answer', async function () {
    const subject = own(await open({ huge: true }));
    const readings = check(subject, spread(subject.memory, 3, PAGE_BYTES / 16), true);
    if (!(readings.traits[0] & Trait.Huge)) skip(this, 'the kernel gave no transparent huge pages');
    assertAll(readings, Accessed);
    assert.equal(readings.units[0], readings.units[1]);
    assert.notEqual(readings.units[0], readings.units[2]);
  });

  it('calls unmapped pages absent, and keeps the rest of their batch', async () => {
    const subject = own(await open({ huge: false }));
    const pages = [subject.memory.start - 2 ** 19, subject.memory.start, 2 ** 50];
    assert.deepEqual([...check(subject, pages, true).outcomes], [Absent, Accessed, Absent]);
    assert.deepEqual([...check(subject, pages, true).outcomes], [Absent, Idle, Absent]);
  });

  it('takes an empty batch, and one larger than the kernel does', async () => {
    const subject = own(await open({ huge: false }));
    assert.equal(check(subject, [], true).outcomes.length, 0);
    const pages = spread(subject.memory, 2500, 3);
    assertAll(check(subject, pages, true), Accessed);
    // Another monitor on the machine may be sampling a few of them.
    assert.ok(
      check(subject, pages, false).outcomes.filter((outcome) => outcome === Idle).length > 2480,
    );
  });
}

describe('the address-space contract', () => {
  describe('the fake', () => contract(fakeSubject));

  for (const route of ROUTES) {
    describe(`the ${route} route`, () => {
      let probe;
      needsKernel();
      before(() => (probe = new Probe(route, PATHS)));
      after(() => probe?.close());
      contract((options) => realSubject(probe, options));
    });
  }
});
