// Scripts for test/workloads/scripted. Sizes and places are in pages, and times in milliseconds.

/** In the order of step.h. */
const ACTIONS = [
  'begin', // starts the script's clock again
  'fork', // makes `child`
  'spawn', // makes `child` by fork and exec
  'exit',
  'map', // `buffer`, of `pages` and a `kind`; huge pages are filled at once
  'unmap',
  'remap', // moves `buffer`, and gives it `pages`
  'read', // of `pages` from `first`, a scattered `density` in 256
  'write',
  'discard', // MADV_DONTNEED
  'lazyFree', // MADV_FREE
  'lock',
  'open', // an empty `file` of a `kind`, which will have `pages`
  'readFile', // `pages` from the file's `first`, a `chunk` at a time, by way of `buffer`
  'writeFile',
];
const KINDS = ['private', 'huge', 'shared', 'mappedFile', 'disk', 'tmpfs', 'direct'];

export const PAGE_BYTES = 4096;
export const HUGE_PAGES = 512;
export const EVERY_PAGE = 256;
/** The process that a script starts with. */
export const LEADER = 0;

export const pagesOfMib = (mib) => Math.round(mib * 256);

/** Whether a step of that density touches the page. memory.c has the same function. */
export function isChosen(page, density = EVERY_PAGE) {
  let hash = Math.imul(page, 0x9e3779b1);
  hash = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b);
  return Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35) >>> 24 < density;
}

export function encodeSteps(steps) {
  const numbers = steps.flatMap((step) => [
    step.atMs ?? 0,
    step.process ?? LEADER,
    ACTIONS.indexOf(step.action),
    KINDS.indexOf(step.kind ?? 'private'),
    step.child ?? 0,
    step.buffer ?? 0,
    step.file ?? 0,
    step.first ?? 0,
    step.pages ?? 0,
    step.density ?? EVERY_PAGE,
    step.chunk ?? 1,
  ]);
  return Buffer.from(Uint32Array.from(numbers).buffer);
}

export function describeStep({ process, action, ...details }) {
  const shown = Object.entries(details).filter(([name]) => name !== 'atMs');
  return [`process ${process ?? LEADER}: ${action}`, ...shown.map((one) => one.join('='))].join(
    ' ',
  );
}

/** The moments from `fromMs` until `toMs`, a period apart. */
export function every(periodMs, fromMs, toMs) {
  const count = Math.max(Math.ceil((toMs - fromMs) / periodMs), 0);
  return Array.from({ length: count }, (_, i) => fromMs + i * periodMs);
}

/** Collects the steps that set a workload up, and those of its timed run. */
export class Script {
  setUp = [];
  #timed = [];
  #counts = { process: LEADER, buffer: 0, file: 0 };

  constructor(durationMs) {
    this.durationMs = durationMs;
  }

  /** In order of time. It lasts for the whole duration. */
  get run() {
    const steps = this.#timed.filter(({ atMs }) => atMs < this.durationMs);
    steps.sort((a, b) => a.atMs - b.atMs);
    return [...steps, { atMs: this.durationMs, action: 'begin' }];
  }

  /** An unused number for a 'process', a 'buffer' or a 'file'. */
  next(what) {
    return ++this.#counts[what];
  }

  prepare(action, details) {
    this.setUp.push({ action, ...details });
  }

  at(atMs, action, details) {
    this.#timed.push({ atMs, action, ...details });
  }

  repeat(periodMs, action, details, fromMs = 0, toMs = this.durationMs) {
    for (const atMs of every(periodMs, fromMs, toMs)) this.at(atMs, action, details);
  }

  /** A process that is there from the start. */
  child(action, process = LEADER) {
    const child = this.next('process');
    this.prepare(action, { process, child });
    return child;
  }

  /** A buffer that is mapped from the start. Gives the details that name all of it in a step. */
  mapped(pages, { process = LEADER, ...details } = {}) {
    const whole = { process, buffer: this.next('buffer'), pages };
    this.prepare('map', { ...whole, ...details });
    return whole;
  }

  /** The same, with every page resident. */
  filled(pages, details) {
    const whole = this.mapped(pages, details);
    this.prepare('write', whole);
    return whole;
  }

  /** A file that was written `chunk` pages at a time, which decides the size of its folios. */
  written(pages, { process = LEADER, kind = 'disk', chunk = 16 } = {}) {
    const { buffer } = this.filled(chunk, { process });
    const whole = { process, file: this.next('file'), buffer, pages, chunk };
    this.prepare('open', { process, file: whole.file, kind, pages });
    this.prepare('writeFile', whole);
    return whole;
  }
}
