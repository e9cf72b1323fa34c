// The checks that every guest kernel gets. Each has a test file, so that they run in parallel.
import assert from 'node:assert/strict';
import { assertNear } from '../support/kernel.js';
import { MIB } from '../support/sizes.js';
import { callInGuest } from './call.js';
import { LONGEST_GUEST_MS } from './guest.js';

/** The idle kernel is built without io_uring. Debian's have it. */
const IO_URING_TEST = 'knows a pinned page, and a process that has pinned one';
const GIGANTIC_PAGE_TEST = 'resolves a page inside a 1 GiB leaf';

/** 128 MiB hot in 1 GiB that three processes map, each of which touches a third of the hot part. */
export const SHARED = { sizeMib: 1024, hotMib: 128, shared: 3 };
export const PRIVATE = { sizeMib: 256, hotMib: 64 };

function parse({ status, stdout, stderr }) {
  assert.equal(status, 0, stderr);
  return JSON.parse(stdout);
}

/**
 * `routes` are those that the kernel offers with the module loaded, best first. `workloads` are
 * flags by name, with the `routes` to measure each by. `wrongUses` are tried without the module.
 */
export function describeRoutes({ kernel, paging, routes, workloads, wrongUses = [], gigantic }) {
  describe(`${kernel} with ${paging}-level paging`, () => {
    let trial;

    before('runs a guest that leaves no kernel warning', async () => {
      trial = await callInGuest(
        'test/vm/routes-trial.js',
        {
          routes,
          workloads,
          wrongUses: wrongUses.map(({ flags }) => flags),
        },
        {
          kernel,
          paging,
          memoryMib: gigantic ? 3072 : 2048,
          swapMib: 64,
          modules: ['memheat'],
          kernelArguments: [
            ...['hugepagesz=2M', 'hugepages=64'],
            ...(gigantic ? ['hugepagesz=1G', 'hugepages=1'] : []),
          ],
          timeoutMs: LONGEST_GUEST_MS,
        },
      );
    });

    it(`passes the probe's tests on ${routes.join(', ')}`, () => {
      const { passed, skipped, failed } = trial.probeTests;
      assert.deepEqual(failed, []);
      assert.deepEqual(skipped, [
        ...(kernel === 'idle' ? [IO_URING_TEST] : []),
        ...(gigantic ? [] : [GIGANTIC_PAGE_TEST]),
      ]);
      for (const route of routes) {
        assert.ok(passed.some((title) => title.includes(`contract the ${route} route`)));
      }
    });

    for (const [name, { hotMib, sizeMib, routes: wanted }] of Object.entries(workloads)) {
      for (const route of wanted) {
        it(`finds ${hotMib} MiB hot in ${sizeMib} MiB of ${name} memory by --route ${route}`, () => {
          const result = parse(trial.measured[name][route]);
          assert.equal(result.route, route === 'auto' ? routes[0] : route);
          const [{ residentBytes, windows }] = result.targets;
          assertNear(residentBytes, sizeMib * MIB, 0.1, 'resident bytes');
          assertNear(
            windows.at(-1).bytes,
            hotMib * MIB,
            0.1,
            `accessed bytes, of ${JSON.stringify(result)}`,
          );
        });
      }
    }

    it(`picks ${routes[1]} once the module is unloaded`, () => {
      const doctor = parse(trial.doctor);
      assert.equal(doctor.route, routes[1]);
      const working = doctor.routes.filter(({ ok }) => ok).map(({ name }) => name);
      assert.deepEqual(working, routes.slice(1));
      assert.match(trial.doctor.stdout, new RegExp(`${paging}-level`));
    });

    wrongUses.forEach(({ flags, error }, index) => {
      it(`fails for ${flags.join(' ')} and says what is missing`, () => {
        const { status, stdout, stderr } = trial.refusals[index];
        assert.deepEqual({ status, stdout }, { status: 1, stdout: '' });
        assert.match(stderr, error);
      });
    });
  });
}
