// Runs in a guest. Does the parts that its input names.
import { PageCache } from '../../../dist/probe/page-cache/page-cache.js';
import { Sampler } from '../../../dist/sampler/main/sampler.js';
import { runCli } from '../../support/cli.js';
import { serveCall } from '../inside.js';
import { measureBorrowing, measureContainers, SAMPLER_OPTIONS } from './containers.js';
import { exhaustBudget, killAgent, measureFlood, measureReplacedCgroup } from './lifecycle.js';
import { measureUses, OPTIONS } from './single-uses.js';

await serveCall(async ({ fileSystems = [], lifecycle, batches, borrowing }) => {
  const result = { uses: {}, batches: [] };
  if (fileSystems.length > 0) {
    const pageCache = new PageCache(OPTIONS, console);
    for (const type of fileSystems) result.uses[type] = await measureUses(pageCache, type);
    if (lifecycle) {
      result.flood = await measureFlood(pageCache, lifecycle.floodMib);
      result.replaced = await measureReplacedCgroup(pageCache, lifecycle.replacedMib);
    }
    pageCache.close();
  }
  if (lifecycle) {
    result.budget = await exhaustBudget();
    result.killed = await killAgent();
    result.doctor = await runCli(['doctor', '--json', '--page-cache=on']);
  }
  if (batches) {
    const sampler = await Sampler.start(SAMPLER_OPTIONS);
    for (const batch of batches) result.batches.push(await measureContainers(sampler, batch));
    if (borrowing) result.borrowed = await measureBorrowing(sampler, borrowing);
    await sampler.stop();
  }
  return result;
});
