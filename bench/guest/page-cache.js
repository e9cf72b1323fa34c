// Page cache on each kernel and file system, beside Kubernetes' working set:
// `npm run bench:page-cache [KERNEL...]`.
import { callInGuest } from '../../test/vm/call.js';
import { FILE_SYSTEMS } from '../../test/vm/page-cache/file-systems.js';
import { buildFileUser } from '../../test/vm/page-cache/file-user.js';
import { faultsOf } from '../../test/vm/page-cache/uses.js';
import { goal, mib, percent, startTable } from '../support/results.js';

const SIZES = { fileMib: 600, hotMib: 96 };
const HOT_BYTES = SIZES.hotMib * 2 ** 20;
const WORKLOADS = { rereads: { use: 'read' }, rewrites: { use: 'write' } };
// XFS has large folios on both kernels.
const ON_XFS = { ...WORKLOADS, 'rereads, scattered': { use: 'read', scattered: true } };

const runTrial = (kernel, input) =>
  callInGuest('test/vm/page-cache/trial.js', input, {
    kernel,
    cpus: 1,
    memoryMib: 3584,
    timeoutMs: 1_200_000,
  });

const named = process.argv.slice(2);
const kernels = named.length > 0 ? named : ['debian-6.1', 'debian-6.12'];
const printRow = startTable(
  ...['kernel', 'file system', 'the container', 'memheat, MiB', 'interval', 'unobserved'],
  'Kubernetes, MiB',
);
let [worstError, mostUnobserved] = [0, 0];

await buildFileUser();
for (const kernel of kernels) {
  const batches = FILE_SYSTEMS.map((fileSystem) =>
    Object.entries(fileSystem === 'xfs' ? ON_XFS : WORKLOADS).map(([name, use]) => ({
      name,
      fileSystem,
      ...use,
      ...SIZES,
    })),
  );
  const targets = (await runTrial(kernel, { batches })).batches.flat();
  batches.flat().forEach(({ name, fileSystem }, i) => {
    const { windows, unobservedBytes, residentBytes, kubernetesBytes } = targets[i];
    const { bytes = NaN, lowBytes, highBytes } = windows[0] ?? {};
    worstError = Math.max(worstError, Math.abs(bytes / HOT_BYTES - 1));
    mostUnobserved = Math.max(mostUnobserved, unobservedBytes / residentBytes);
    printRow(
      ...[kernel, fileSystem, name, mib(bytes), `${mib(lowBytes)} to ${mib(highBytes)}`],
      ...[percent(unobservedBytes / residentBytes), mib(kubernetesBytes)],
    );
  });
}

console.log();
goal(worstError <= 0.15, `within 15% of ${SIZES.hotMib} MiB: ${percent(worstError)} at worst`);
goal(mostUnobserved <= 0.05, `at most 5% unobserved: ${percent(mostUnobserved)} at worst`);

for (const kernel of kernels) {
  const { uses } = await runTrial(kernel, { fileSystems: FILE_SYSTEMS });
  const faults = Object.entries(uses).flatMap(([fileSystem, byName]) =>
    Object.entries(byName).flatMap(([name, estimates]) => faultsOf(name, fileSystem, estimates)),
  );
  goal(
    faults.length === 0,
    [`each single use of a file is measured on ${kernel}`, ...faults].join('\n'),
  );
}
