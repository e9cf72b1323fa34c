import assert from 'node:assert/strict';
import { generateWorkload } from '../support/ledger/generator.js';
import { INGREDIENTS } from '../support/ledger/ingredients.js';
import { replay } from '../support/ledger/replay.js';
import { PAGE_BYTES } from '../support/ledger/script.js';
import { PAGES_OF_A_PROCESS, PROGRAM_PAGES, truthOf } from '../support/ledger/truth.js';
import { summarise, verdictOn } from '../support/ledger/verdict.js';

const OWN = PROGRAM_PAGES + PAGES_OF_A_PROCESS;

/** [least, most] pages in the window from 100 to 200 ms, of steps `[atMs, action, details, result]`. */
function pagesOf(steps, ownsPageCache = false) {
  const ledger = steps.map(([atMs, action, details, result = 0]) => ({
    step: { action, ...details },
    beganMs: atMs,
    endedMs: atMs + 2,
    result,
  }));
  const history = replay(ledger, { ownsPageCache });
  const truth = truthOf(history, 100, { askedMs: 200, answeredMs: 200 });
  return [truth.leastBytes / PAGE_BYTES, truth.mostBytes / PAGE_BYTES];
}

const filled = (atMs, whole) => [
  [atMs, 'map', whole],
  [atMs, 'write', whole],
];

describe("a ledger's truth", () => {
  const [small, large] = [
    { buffer: 1, pages: 100 },
    { buffer: 2, pages: 300 },
  ];

  it('counts a page once, and only if it was accessed in the window', () => {
    const part = { ...large, pages: 40 };
    const steps = [...filled(0, large), [110, 'read', part], [120, 'write', part]];
    assert.deepEqual(pagesOf([...steps, [210, 'read', large]]), [40, 40 + OWN]);
  });

  it("leaves open what a step on the window's edge touched", () => {
    for (const atMs of [99, 199])
      assert.deepEqual(pagesOf([...filled(0, small), [atMs, 'read', small]]), [0, 100 + OWN]);
  });

  it('takes the most at one time where memory was released and allocated again', () => {
    const steps = [...filled(110, large), [120, 'unmap', large], ...filled(130, small)];
    assert.equal(pagesOf(steps)[0], 300);
    const again = [...filled(110, large), [120, 'discard', large], [130, 'write', large]];
    assert.equal(pagesOf(again)[0], 300);
  });

  it('adds memory that was resident beside released memory, though it was accessed later', () => {
    const steps = [...filled(0, small), ...filled(110, large), [120, 'unmap', large]];
    assert.equal(pagesOf([...steps, [130, 'read', small]])[0], 400);
  });

  it('counts the pages of a forked family once, and their copies too', () => {
    const child = { ...small, process: 1 };
    const steps = [...filled(0, small), [10, 'fork', { child: 1 }], [110, 'read', small]];
    assert.equal(pagesOf([...steps, [120, 'read', child]])[0], 100);
    assert.equal(pagesOf([...steps, [120, 'write', child], [130, 'exit', child]])[0], 200);
    assert.equal(pagesOf([...steps, [120, 'exit', child], [130, 'write', small]])[0], 100);
  });

  it('does not take a move for an access', () => {
    const grown = { ...small, pages: 110 };
    const steps = [...filled(0, small), [110, 'remap', grown]];
    assert.equal(pagesOf([...steps, [120, 'write', { ...small, first: 100, pages: 10 }]])[0], 10);
  });

  it('counts a huge page whole, if the kernel gave one', () => {
    const huge = { buffer: 1, pages: 1024, kind: 'huge' };
    const given = (count) =>
      pagesOf([
        [0, 'map', huge, count],
        [110, 'read', { buffer: 1, first: 600, pages: 1 }],
      ]);
    assert.deepEqual(given(2), [512, 512 + OWN]);
    assert.deepEqual(given(1), [1, 512 + OWN]);
    assert.deepEqual(given(0), [1, 1 + OWN]);
  });

  it('gives page cache to a cgroup, and to processes only if they map it', () => {
    const file = { file: 1, buffer: 1, pages: 500 };
    const written = (kind) => [
      ...filled(0, small),
      [0, 'open', { ...file, kind }],
      [0, 'writeFile', file],
    ];
    const mapping = { buffer: 2, file: 1, pages: 500, kind: 'mappedFile' };
    const mapped = [...written('disk'), [0, 'map', mapping], [0, 'read', mapping]];
    const read = [110, 'readFile', { ...file, pages: 200 }];
    assert.equal(pagesOf([...written('disk'), read], true)[0], 300);
    assert.equal(pagesOf([...written('disk'), read], false)[0], 100);
    assert.equal(pagesOf([...written('direct'), read], true)[0], 100);
    assert.equal(pagesOf([...mapped, read], false)[0], 300);
  });
});

describe('the verdict on a reading', () => {
  const reading = (lowBytes, highBytes, unobservedBytes = 0) => ({
    truth: { leastBytes: 100, mostBytes: 102 },
    figure: { bytes: lowBytes, lowBytes, highBytes },
    unobservedBytes,
    residentBytes: 200,
  });

  it('lets unobserved memory raise the top, and nothing lower the bottom', () => {
    const readings = [
      reading(50, 99),
      reading(50, 99, 1),
      reading(102, 110),
      reading(103, 110, 50),
    ];
    assert.deepEqual(readings.map(verdictOn), ['too low', 'holds', 'holds', 'too high']);
  });

  it('counts an absent figure as neither a hit nor a miss', () => {
    const absent = { ...reading(), figure: undefined };
    const summary = summarise([reading(90, 110), reading(40, 50, 10), absent, absent]);
    assert.deepEqual([summary.coverage, summary.absentShare, summary.leastReach], [0.5, 0.5, 0.6]);
  });
});

describe('generated workloads', () => {
  it('depend on their seed alone', () => {
    const runOf = (seed) => generateWorkload(seed, 30_000).script.run;
    assert.deepEqual(runOf(7), runOf(7));
    assert.notDeepEqual(runOf(7), runOf(9));
  });

  it("bring each ingredient to both kinds of target within the benchmark's seeds", () => {
    const pairs = Array.from({ length: 200 }, (_, i) => generateWorkload(i + 1, 1000)).flatMap(
      ({ ingredients, target }) => ingredients.map((name) => `${name} ${target}`),
    );
    assert.equal(new Set(pairs).size, 2 * Object.keys(INGREDIENTS).length);
  });
});
