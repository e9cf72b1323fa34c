// Proves the hooks on a file of our own, and times them.
import { fstatSync, ftruncateSync, readSync, writeSync } from 'node:fs';
import type { PageState, Touch } from '../../core/page-cache/touch-sample.js';
import { MemheatError } from '../../model/errors.js';
import { addon } from '../native/addon.js';
import type { TestFile } from './native.js';
import { inodeOf, Tracer, type Place } from './tracer.js';

const BLOCKS = 8;
const OWNER = 0;
const ATTEMPTS = 3;
const TIMED_ROUNDS = 12;
const TIMED_READS = 200;
/** No trampoline is quicker, whatever a noisy measurement says. */
const LEAST_CALL_MS = 10e-6;

export interface TestedTracer {
  /** Attached, and watching nothing. */
  readonly tracer: Tracer;
  /** What one call of a hook takes when it is rejected at once. */
  readonly callMs: number;
}

/** Throws a MemheatError that says why the page cache cannot be watched here. */
export function openTracer(): TestedTracer {
  const tracer = new Tracer();
  let file: TestFile | undefined;
  try {
    file = new (addon().TestFile)();
    const detachedMs = timeEmptyRead(file);
    tracer.attach();
    const callMs = Math.max(timeEmptyRead(file) - detachedMs, LEAST_CALL_MS);

    // Other processes in our cgroup may use files so hard that the sample is thinned under the test.
    let problem = findProblem(tracer, file);
    for (let i = 1; i < ATTEMPTS && problem !== undefined; i++) problem = findProblem(tracer, file);
    if (problem === undefined) return { tracer, callMs };
    throw new MemheatError(
      `the hooks failed their self-test, as ${problem}: check that the memory controller is enabled, or use a later memheat`,
    );
  } catch (error) {
    tracer.native.close();
    throw error;
  } finally {
    file?.close();
  }
}

/** The quickest round is the one that nothing disturbed. */
function timeEmptyRead(file: TestFile): number {
  const rounds = Array.from({ length: TIMED_ROUNDS }, () => file.timeEmptyReads(TIMED_READS));
  return Math.min(...rounds) / TIMED_READS;
}

function findProblem(tracer: Tracer, file: TestFile): string | undefined {
  const cgroupId = tracer.native.ownCgroup();
  if (cgroupId === 0) return 'memheat is in no memory cgroup';
  const fd = file.fd();
  const inode = Number(BigInt.asUintN(32, fstatSync(fd, { bigint: true }).ino));
  const buffer = Buffer.alloc(BLOCKS * tracer.blockBytes);

  const touchesOf = (use: () => unknown): Touch<Place>[] => {
    tracer.native.exchangeLevel(OWNER, 0);
    use();
    return (tracer.drain().get(OWNER) ?? []).filter(({ place }) => inodeOf(place) === inode);
  };
  tracer.native.watch(cgroupId, OWNER);
  try {
    const written = touchesOf(() => writeSync(fd, buffer, 0, buffer.length, 0));
    const read = touchesOf(() => readSync(fd, buffer, 0, buffer.length / 2, 0));
    const sent = touchesOf(() => file.send(buffer.length));
    const places = written.map(({ place }) => place);
    const countAfter = (change: () => void, wanted: PageState): number => {
      change();
      return tracer.statesOf(cgroupId, places).filter((state) => state === wanted).length;
    };
    const counts: [what: string, found: number, wanted: number][] = [
      ['written', written.length, BLOCKS],
      ['read', read.length, BLOCKS / 2],
      ['spliced', sent.length, BLOCKS],
      ['mapped', countAfter(() => file.map(buffer.length), 'mapped'), BLOCKS],
      ['unmapped', countAfter(() => file.unmap(), 'shmem'), BLOCKS],
      ['freed', countAfter(() => ftruncateSync(fd, 0), 'gone'), BLOCKS],
    ];
    const wrong = counts.find(([, found, wanted]) => found !== wanted);
    return wrong && `they saw ${wrong[1]} ${wrong[0]} pages where there were ${wrong[2]}`;
  } finally {
    tracer.native.unwatch(cgroupId);
  }
}

/** For `doctor`: what was hooked. Throws as `openTracer` does. */
export function testHooks(): string {
  const { tracer, callMs } = openTracer();
  tracer.native.close();
  return `${tracer.functions.length} hooks saw a file written, read and spliced, at ${Math.round(callMs * 1e6)} ns a call`;
}
