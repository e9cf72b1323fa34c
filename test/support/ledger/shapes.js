// One workload for each kind of behaviour that a plain reading of accessed bits gets wrong.
import { every, pagesOfMib as mib, Script } from './script.js';

/** Each is laid out for one window that ends at this moment. */
export const [WINDOW_MS, READ_AT_MS] = [4000, 11_000];
const PERIOD_MS = 400;

const SHAPES = {
  smallProcesses(script) {
    const buffer = script.next('buffer');
    for (let count = 0; count < 150; count++) {
      const own = { process: script.child('spawn'), buffer, pages: 20 };
      script.prepare('map', own);
      script.repeat(1000, 'write', own);
    }
  },

  /** 16 MiB are always hot. A worker used 96 more for a second. */
  exitedWorker(script) {
    script.repeat(PERIOD_MS, 'write', script.filled(mib(16)));
    const own = { process: script.next('process'), buffer: script.next('buffer'), pages: mib(96) };
    script.at(8000, 'spawn', { child: own.process });
    script.at(8000, 'map', own);
    script.repeat(PERIOD_MS, 'write', own, 8000, 9300);
    script.at(9300, 'exit', own);
  },

  /** 16 MiB lie idle. A buffer of 64 lives for a tenth of a second at a time. */
  freedBuffer(script) {
    script.filled(mib(16));
    const buffer = { buffer: script.next('buffer'), pages: mib(64) };
    for (const atMs of every(1600, 200, script.durationMs)) {
      script.at(atMs, 'map', buffer);
      script.at(atMs, 'write', buffer);
      script.at(atMs + 100, 'unmap', buffer);
    }
  },

  forkedReader(script) {
    const [heap, child] = [script.filled(mib(64)), script.next('process')];
    script.at(8500, 'fork', { child });
    script.at(8500, 'read', { ...heap, process: child });
    script.at(8500, 'exit', { process: child });
  },

  /** Four processes keep 48 MiB in common, while others come and go. */
  forkedFamily(script) {
    script.filled(mib(48));
    for (let count = 0; count < 3; count++) script.child('fork');
    for (const atMs of every(300, 0, script.durationMs)) {
      const child = script.next('process');
      script.at(atMs, 'fork', { child });
      script.at(atMs + 450, 'exit', { process: child });
    }
  },

  lazyFreeReuse(script) {
    const arena = script.filled(mib(32));
    for (const action of ['write', 'lazyFree']) script.repeat(1000, action, arena);
  },

  directIoPool(script) {
    const file = script.written(mib(2), { kind: 'direct', chunk: mib(2) });
    const { buffer, pages } = script.filled(mib(32));
    script.repeat(1500, 'readFile', { ...file, buffer, pages });
  },

  mappedFileReadBySystemCall(script) {
    const file = script.written(mib(48));
    script.prepare('read', script.mapped(file.pages, { kind: 'mappedFile', file: file.file }));
    script.repeat(1000, 'readFile', file);
  },

  /** 16 of 128 MiB are hot, and all were read a second ago. */
  recentScan(script) {
    const heap = script.filled(mib(128));
    script.repeat(PERIOD_MS, 'write', { ...heap, pages: mib(16) });
    script.at(READ_AT_MS - 1000, 'read', heap);
  },

  /** The same, but the scan left the window a second ago. */
  pastScan(script) {
    const heap = script.filled(mib(128));
    script.repeat(PERIOD_MS, 'write', { ...heap, pages: mib(16) });
    script.at(READ_AT_MS - WINDOW_MS - 1000, 'read', heap);
  },

  /** 96 MiB lie idle, and move each time that they grow by 1. */
  movedBuffer(script) {
    const heap = script.filled(mib(96));
    every(1000, 500, script.durationMs).forEach((atMs, i) => {
      script.at(atMs, 'remap', { ...heap, pages: mib(97 + i) });
      script.at(atMs, 'write', { ...heap, first: mib(96 + i), pages: mib(1) });
    });
  },

  /** One page in 32 of a mapped file, whose folios are large where the file system can do that. */
  largeFolios(script) {
    const { file, pages } = script.written(mib(128), { chunk: 64 });
    const mapping = script.mapped(pages, { kind: 'mappedFile', file });
    script.prepare('read', mapping);
    script.repeat(PERIOD_MS, 'read', { ...mapping, density: 8 });
  },

  /** One page in 16 of a mapped file is read for the first time, which maps its neighbours too. */
  faultAround(script) {
    const { file, pages } = script.written(mib(96), { chunk: 1 });
    const mapping = script.mapped(pages, { kind: 'mappedFile', file });
    every(1000, 500, script.durationMs).forEach((atMs, i) => {
      script.at(atMs, 'read', { ...mapping, first: i * mib(8), pages: mib(8), density: 16 });
    });
  },
};

/** For `runTrial`. */
export function shapedWorkloads(target) {
  return Object.entries(SHAPES).map(([name, addSteps]) => {
    const script = new Script(READ_AT_MS + 200);
    addSteps(script);
    return { name, script, target };
  });
}
