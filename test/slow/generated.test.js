import assert from 'node:assert/strict';
import { Sampler } from '../../dist/index.js';
import { needsKernel } from '../support/kernel.js';
import { generateWorkload } from '../support/ledger/generator.js';
import { INGREDIENTS } from '../support/ledger/ingredients.js';
import { every } from '../support/ledger/script.js';
import { runTrial } from '../support/ledger/trial.js';
import { describeReading, isMiss, reachOf, summarise } from '../support/ledger/verdict.js';
import { cgroupObstacle } from '../support/own-cgroup.js';

const DURATION_MS = 18_000;

function reportOn(readings) {
  const misses = readings.filter(isMiss);
  const lines = misses.map((one) => `seed ${one.workload.seed}: ${describeReading(one)}`);
  return [JSON.stringify(summarise(readings)), ...lines].join('\n');
}

// The margins allow for the luck of so few seeds. `npm run bench -- coverage` holds the full goals.
describe('generated workloads under the real probe', () => {
  needsKernel();
  let mixed, steady;
  before(async () => {
    const workloads = [
      ...every(1, 1, 17).map((seed) => generateWorkload(seed, DURATION_MS)),
      ...every(1, 17, 22).map((seed) => generateWorkload(seed, DURATION_MS, [])),
    ];
    if (cgroupObstacle()) for (const workload of workloads) workload.target = 'tree';
    const readAtMs = every(1370, 6100, DURATION_MS);
    const readings = await runTrial(Sampler, workloads, { windowsMs: [4000, 10_000], readAtMs });
    mixed = readings.filter(({ workload }) => workload.ingredients.length > 0);
    steady = readings.filter((reading) => !mixed.includes(reading));
  });

  it('hold the rule, with every ingredient among them', () => {
    const ingredients = new Set(mixed.flatMap(({ workload }) => workload.ingredients));
    assert.equal(ingredients.size, Object.keys(INGREDIENTS).length);
    assert.ok(summarise(mixed).coverage >= 0.9, reportOn(mixed));
    // On a busy machine the first figures come late.
    const settled = mixed.filter(({ atMs, windowMs }) => atMs > windowMs + 7000);
    assert.ok(summarise(settled).absentShare <= 0.25, reportOn(settled));
    const farTooLow = mixed.filter((reading) => reading.figure && reachOf(reading) < 0.8);
    assert.ok(farTooLow.length <= mixed.length * 0.02, reportOn(mixed));
  });

  it('get a narrow interval where they are steady', () => {
    const { medianError, medianWidthWithUnobserved } = summarise(steady);
    assert.ok(medianError <= 0.1 && medianWidthWithUnobserved <= 0.6, reportOn(steady));
  });
});
