import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import { PAGE_BYTES } from '../../dist/index.js';
import { MappingNames, THREAD_STACKS } from '../../dist/parts/mapping-names.js';
import { scratchFiles } from '../support/scratch.js';

const waitingAt = (page) =>
  `34 0x0 0x0 0x0 0x0 0x0 0x0 0x${(page * PAGE_BYTES).toString(16)} 0x1\n`;
const guardedStackAt = (start) => [
  { start: start - 1, end: start, name: '', file: 0, isClosed: true },
  { start, end: start + 2048, name: '', file: 0, isClosed: false },
];
const MAPPINGS = [
  ...guardedStackAt(10_000),
  ...guardedStackAt(20_000),
  { start: 90_000, end: 90_032, name: '[stack]', file: 0, isClosed: false },
];

describe('the names of mappings', () => {
  const path = scratchFiles();

  for (const [state, mainThread] of [
    ['waits', waitingAt(90_030)],
    ['runs', 'running\n'],
  ]) {
    it(`count the stacks of the other threads while the main one ${state}`, () => {
      [mainThread, waitingAt(12_000), waitingAt(22_000)].forEach((syscall, thread) => {
        mkdirSync(path(`${state}/task/${thread}`), { recursive: true });
        writeFileSync(path(`${state}/task/${thread}/syscall`), syscall);
      });
      const names = new MappingNames(path(state));
      for (let look = 0; look < 2; look++) {
        const stacks = names.name(MAPPINGS).filter(({ name }) => name === THREAD_STACKS);
        assert.deepEqual([stacks.length, names.threads], [2, 2]);
      }
    });
  }
});
