import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import fc from 'fast-check';
import { addon } from '../../../dist/probe/native/addon.js';
import { needsKernel, ownedByEachTest } from '../../support/kernel.js';
import { startOddTarget } from '../../support/odd-target.js';

describe('the addon’s edge', () => {
  const own = ownedByEachTest();
  needsKernel();

  const arrays = (count) => [
    new Float64Array(count),
    new Float64Array(count),
    new Uint32Array(count),
    new Uint32Array(count),
  ];
  const hold = async () => own(new (addon().Process)(own(await startOddTarget('odd-name')).pid));

  it('names the argument that is wrong', async () => {
    const walker = own(new (addon().Walker)());
    const target = await hold();
    const [pages, frames, flags, mapCounts] = arrays(4);
    for (const [call, message] of [
      [() => new (addon().Process)('1'), /pid must be a number/],
      [() => new (addon().Process)(-1), /pid must be an integer from 1/],
      [() => walker.inspect(walker), /process must be a Process/],
      [() => walker.inspectAll(target, frames), /processes must be an array/],
      [() => walker.inspectAll([walker], frames), /process must be a Process/],
      [() => walker.inspectAll([target], frames), /rows must hold at least/],
      [() => walker.walk(target, 1, pages, frames, flags, mapCounts), /describe must be a boolean/],
      [
        () => walker.walk(target, true, [1], frames, flags, mapCounts),
        /pages must be a Float64Array/,
      ],
      [
        () => walker.walk(target, true, Float64Array.of(NaN), frames, flags, mapCounts),
        /page numbers/,
      ],
      [
        () => walker.walk(target, true, pages, frames, flags.subarray(1), mapCounts),
        /flags must hold at least 4/,
      ],
      [() => walker.scanTables(target, 6, pages, new Uint32Array(128)), /level must be an integer/],
      [
        () => walker.scanTables(target, 1, pages, new Uint32Array(127)),
        /bitmaps must hold at least 128/,
      ],
      [
        () => walker.scanTables(target, 1, Float64Array.of(2 ** 51), new Uint32Array(32)),
        /user addresses/,
      ],
      [() => target.adviseCold(Float64Array.of(1), flags), /pairs/],
      [() => target.adviseCold(Float64Array.of(2, 1), flags), /each range must span/],
      [() => addon().mappingEnds('a\0b', pages, frames), /NUL/],
      [() => new (addon().TestMemory)(0, 1), /islands must be an integer/],
    ]) {
      assert.throws(call, message);
    }
  });

  it('returns or throws for any arguments at all', async () => {
    const walker = own(new (addon().Walker)());
    const target = await hold();
    const watchLocks = own(new (addon().ByteLocks)(`/proc/${process.pid}`));
    const detached = new Float64Array(8);
    structuredClone(detached.buffer, { transfer: [detached.buffer] });
    const methods = [
      ...['inspect', 'inspectAll', 'walk', 'describeFrames', 'scanTables', 'scanExtents'].map(
        (name) => walker[name].bind(walker),
      ),
      ...['hold', 'release', 'heldByOther'].map((name) => watchLocks[name].bind(watchLocks)),
      target.adviseCold.bind(target),
      target.adviseCold.bind(walker),
    ];
    const argument = fc.oneof(
      fc.constantFrom(
        target,
        [target],
        [target, walker],
        walker,
        watchLocks,
        detached,
        true,
        2,
        ...arrays(2000),
      ),
      fc.float64Array(),
      fc.uint32Array(),
      fc.anything(),
    );
    const valid = [target, true, ...arrays(2000)];
    let refused = 0;
    fc.assert(
      fc.property(
        fc.constantFrom(...methods),
        fc.array(fc.option(argument, { freq: 2 }), { maxLength: 6, size: 'max' }),
        (method, given) => {
          try {
            method(...given.map((value, i) => value ?? valid[i]));
          } catch (error) {
            assert.ok(error instanceof TypeError || error instanceof RangeError, error);
            refused++;
          }
        },
      ),
      { seed: 1, numRuns: 3000 },
    );
    assert.ok(refused > 0 && refused < 3000);
  });

  it('refuses to be used once closed, and gives its descriptors back', async () => {
    const { pid } = own(await startOddTarget('odd-name'));
    const descriptors = readdirSync('/proc/self/fd').length;
    const { ByteLocks, Process, TestMemory, Walker } = addon();
    const [walker, target, watchLocks, memory] = [
      new Walker(),
      new Process(pid),
      new ByteLocks('/proc'),
      new TestMemory(2, 2),
    ];
    target.close();
    assert.throws(() => walker.inspect(target), { code: 'EBADF' });
    for (const thing of [walker, walker, target, watchLocks, memory, memory]) thing.close();
    for (const use of [() => walker.levels(), () => watchLocks.hold(1), () => memory.hotPage()]) {
      assert.throws(use, { code: 'EBADF' });
    }
    assert.equal(readdirSync('/proc/self/fd').length, descriptors);
  });
});
