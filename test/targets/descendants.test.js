import assert from 'node:assert/strict';
import { mkdirSync, rmSync } from 'node:fs';
import { Descendants } from '../../dist/targets/descendants.js';
import { commIn } from '../../dist/targets/pid.js';
import { scratchFiles } from '../support/scratch.js';

describe('descendants', () => {
  const path = scratchFiles();
  const put = (pid, parent, started = 1) => {
    mkdirSync(path(`${pid}`), { recursive: true });
    path(`${pid}/stat`, `${pid} (a) 1 (b) S ${parent} ${'0 '.repeat(17)}${started} 0\n`);
  };

  it('are found by their parents where the kernel lists no children', () => {
    for (const [pid, parent] of [
      [10, 1],
      [11, 10],
      [12, 11],
      [20, 1],
    ])
      put(pid, parent);
    assert.deepEqual(new Descendants(path('')).of([10]), [11, 12]);
  });

  it('stay when orphaned, until their number goes to a stranger', () => {
    const family = new Descendants(path(''));
    for (const [pid, parent] of [
      [10, 1],
      [11, 10],
      [12, 11],
    ])
      put(pid, parent);
    family.of([10]);
    rmSync(path('11'), { recursive: true });
    put(12, 1);
    put(13, 12);
    assert.deepEqual(family.of([10]), [12, 13]);
    put(12, 1, 99);
    assert.deepEqual(family.of([10]), [13]);
  });

  it('have no name once gone, but other failures to read it are thrown', () => {
    assert.equal(commIn(path('gone')), undefined);
    mkdirSync(path('odd/comm'), { recursive: true });
    assert.throws(() => commIn(path('odd')), { code: 'EISDIR' });
  });
});
