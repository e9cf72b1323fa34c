// The kinds of behaviour that a generated workload mixes. Each adds its steps to a script, for a
// `process` that lives throughout. `dice` is described in generator.js.
import { every, HUGE_PAGES } from './script.js';

/** Moments at uneven gaps, to the end of the script. */
function moments({ durationMs }, dice, leastGapMs, mostGapMs) {
  const times = [dice.between(0, mostGapMs)];
  while (times.at(-1) < durationMs) times.push(times.at(-1) + dice.between(leastGapMs, mostGapMs));
  return times;
}

/** That many pages of a buffer: in one block, or scattered over all of it. */
function partOf(whole, pages, dice) {
  return dice.oneOf(
    { ...whole, first: dice.between(0, whole.pages - pages), pages },
    { ...whole, density: Math.ceil((pages / whole.pages) * 256) },
  );
}

const somePartOf = (whole, dice) =>
  partOf(whole, dice.between(whole.pages >> 4, whole.pages >> 1), dice);

function keepHot(script, dice, part, action = dice.oneOf('read', 'write')) {
  const periodMs = dice.between(300, 1500);
  script.repeat(periodMs, action, part, dice.between(0, periodMs));
}

/** What every workload has. */
export function steadyHeap(script, dice, process) {
  keepHot(script, dice, somePartOf(script.filled(dice.pages(8, 24), { process }), dice));
}

export const INGREDIENTS = {
  /** The hot set jumps to another size and place. */
  steps(script, dice, process) {
    const heap = script.filled(dice.pages(16, 40), { process });
    const times = [0, ...moments(script, dice, 4000, 14_000)];
    for (let i = 1; i < times.length; i++) {
      const part = partOf(heap, heap.pages >> dice.between(0, 4), dice);
      script.repeat(dice.between(300, 1000), 'write', part, times[i - 1], times[i]);
    }
  },

  /** Idle memory is scanned now and then. */
  bursts(script, dice, process) {
    const heap = script.filled(dice.pages(12, 40), { process });
    for (const atMs of moments(script, dice, 6000, 20_000))
      script.at(atMs, dice.oneOf('read', 'write'), dice.oneOf(heap, somePartOf(heap, dice)));
  },

  /** New memory is written once, and kept. */
  growth(script, dice, process) {
    const times = every(dice.between(500, 2000), 0, script.durationMs);
    const pages = Math.ceil(dice.pages(12, 40) / times.length);
    const heap = script.mapped(pages * times.length, { process });
    times.forEach((atMs, i) => script.at(atMs, 'write', { ...heap, first: i * pages, pages }));
  },

  /** A buffer is filled, and released by munmap or MADV_DONTNEED. */
  frees(script, dice, process) {
    const [buffer, keepsMapping] = [script.next('buffer'), dice.oneOf(true, false)];
    const [pages, heldMs] = [dice.pages(8, 32), dice.oneOf(20, 100, 500, 2500)];
    if (keepsMapping) script.prepare('map', { process, buffer, pages });
    for (const atMs of moments(script, dice, heldMs + 1500, heldMs + 8000)) {
      const used = { process, buffer, pages: dice.between(pages >> 1, pages) };
      if (!keepsMapping) script.at(atMs, 'map', used);
      script.at(atMs, 'write', used);
      script.at(atMs + heldMs, keepsMapping ? 'discard' : 'unmap', used);
    }
  },

  /** A child uses its parent's heap and exits, as one that saves a database does. */
  forks(script, dice, process) {
    const heap = script.filled(dice.pages(12, 32), { process });
    for (const atMs of moments(script, dice, 5000, 14_000)) {
      const [child, lifeMs] = [script.next('process'), dice.oneOf(0, 200, 1500, 4000)];
      const [action, part] = dice.oneOf(['read', heap], ['write', somePartOf(heap, dice)]);
      script.at(atMs, 'fork', { process, child });
      script.at(atMs + dice.between(0, lifeMs), action, { ...part, process: child });
      script.at(atMs + lifeMs, 'exit', { process: child });
    }
  },

  /** Workers that were forked once keep using their parent's heap. */
  prefork(script, dice, process) {
    const heap = script.filled(dice.pages(12, 32), { process });
    for (let workers = dice.between(1, 3); workers > 0; workers--) {
      const own = { ...heap, process: script.child('fork', process) };
      keepHot(script, dice, somePartOf(own, dice), 'read');
      keepHot(script, dice, partOf(own, dice.pages(0.5, 2), dice), 'write');
    }
  },

  /** A worker uses memory of its own and exits. */
  exits(script, dice, process) {
    const buffer = script.next('buffer');
    for (const atMs of moments(script, dice, 3000, 14_000)) {
      const [child, lifeMs] = [script.next('process'), dice.oneOf(50, 500, 2000, 5000)];
      const own = { process: child, buffer, pages: dice.pages(8, 32) };
      script.at(atMs, dice.oneOf('spawn', 'fork'), { process, child });
      script.at(atMs, 'map', own);
      script.repeat(700, 'write', own, atMs, atMs + lifeMs);
      script.at(atMs + lifeMs, 'exit', { process: child });
    }
  },

  /** Many processes, each smaller than a batch of the kernel's per-CPU counters. */
  crowd(script, dice) {
    const [parent, buffer] = [script.child('spawn'), script.next('buffer')];
    for (let count = dice.between(20, 60); count > 0; count--) {
      const own = { process: script.child('spawn', parent), buffer, pages: dice.between(8, 28) };
      script.prepare('map', own);
      script.repeat(1500, 'write', own, dice.between(0, 1500));
    }
  },

  /** An idle buffer grows, and has to move each time. */
  remaps(script, dice, process) {
    const heap = script.filled(dice.pages(12, 40), { process });
    const pages = dice.pages(0.1, 0.5);
    moments(script, dice, 800, dice.oneOf(1200, 12_000)).forEach((atMs, i) => {
      script.at(atMs, 'remap', { ...heap, pages: heap.pages + (i + 1) * pages });
      script.at(atMs, 'write', { ...heap, first: heap.pages + i * pages, pages });
    });
  },

  /** Some huge pages are in use, wholly or by a few of their bytes. */
  huge(script, dice, process) {
    const count = dice.between(4, 20);
    const heap = script.mapped(count * HUGE_PAGES, { process, kind: 'huge' });
    const pages = dice.between(1, count - 1) * HUGE_PAGES;
    keepHot(script, dice, { ...heap, pages, density: dice.oneOf(2, 256) });
  },

  /** A mapped file, in small or large folios, is read in place or by system call. */
  mappedFile(script, dice, process) {
    const pages = dice.between(12, 32) * 256;
    const file = script.written(pages, { process, chunk: dice.oneOf(1, 16, 256) });
    const mapping = script.mapped(pages, { process, kind: 'mappedFile', file: file.file });
    const use = dice.oneOf('in place', 'by faults', 'by system call');
    if (use !== 'by faults') script.prepare('read', mapping);
    if (use === 'in place') keepHot(script, dice, somePartOf(mapping, dice), 'read');
    else if (use === 'by system call')
      keepHot(script, dice, { ...file, pages: dice.between(2, 10) * 256 }, 'readFile');
    else
      every(script.durationMs / 12, 0, script.durationMs).forEach((atMs, i) =>
        script.at(atMs, 'read', { ...mapping, first: i * 256, pages: 256, density: 24 }),
      );
  },

  /** An allocator gives its arena back with MADV_FREE, and uses it again. */
  lazyFree(script, dice, process) {
    const arena = script.filled(dice.pages(6, 16), { process });
    const heldMs = dice.oneOf(0, 300);
    for (const atMs of every(dice.between(1000, 3000), 0, script.durationMs)) {
      script.at(atMs, 'write', arena);
      script.at(atMs + heldMs, 'lazyFree', arena);
    }
  },

  /** A device fills a pool, through no page table. */
  directIo(script, dice, process) {
    const file = script.written(256, { process, kind: 'direct', chunk: 256 });
    const pool = script.filled(dice.between(12, 24) * 256, { process });
    const refill = { ...file, buffer: pool.buffer, pages: dice.between(4, 12) * 256 };
    script.repeat(dice.between(1500, 3000), 'readFile', refill);
  },

  /** Several processes use different parts of a shared pool. */
  sharedMemory(script, dice, process) {
    const pool = script.filled(dice.pages(12, 32), { process, kind: 'shared' });
    for (let workers = dice.between(2, 3); workers > 0; workers--) {
      const own = { ...pool, process: script.child('fork', process) };
      keepHot(script, dice, partOf(own, dice.pages(1, 6), dice));
    }
  },

  locked(script, dice, process) {
    const heap = script.filled(dice.pages(8, 24), { process });
    script.prepare('lock', heap);
    keepHot(script, dice, somePartOf(heap, dice));
  },

  /** A part of a file that nobody maps is read or rewritten. */
  fileIo(script, dice, process) {
    const details = { process, kind: dice.oneOf('disk', 'tmpfs'), chunk: dice.oneOf(4, 64) };
    const file = script.written(dice.between(12, 32) * 256, details);
    const part = { ...file, pages: dice.between(2, 8) * 256 };
    keepHot(script, dice, part, dice.oneOf('readFile', 'writeFile'));
  },
};
