import { advise } from '../../dist/advice/advise.js';
import { LiveMeasurement } from '../../dist/advice/live.js';
import { MIB } from '../support/sizes.js';

const inBytes = (figures) =>
  Object.fromEntries(
    Object.entries(figures).map(([name, mib]) => [name, name === 'oomKills' ? mib : mib * MIB]),
  );

/** A snapshot from MiB. `cold` gives what is cold in each window, by its seconds. */
export function snapshot({
  anon,
  file = 0,
  peak = anon,
  unobserved = 0,
  doubt = 0,
  fileDoubt,
  cold = {},
  charge = {},
  ...rest
}) {
  const windows = Object.entries(cold).map(([seconds, coldMib]) => {
    const coldBytes = inBytes({ anon: 0, file: 0, shmem: 0, ...coldMib });
    const bytes = (anon + file - unobserved) * MIB - coldBytes.anon - coldBytes.file;
    return {
      seconds: Number(seconds),
      bytes,
      lowBytes: bytes,
      highBytes: bytes + doubt * MIB,
      coldBytes,
      ...(fileDoubt !== undefined && { lowColdFileBytes: coldBytes.file - fileDoubt * MIB }),
    };
  });
  return {
    id: 'a',
    labels: { cgroup: '/a' },
    processes: 1,
    backingOff: false,
    workingSet: {
      residentBytes: inBytes({ anon, file, shmem: 0 }),
      unobservedBytes: inBytes({ page_cache: unobserved }),
      residentPeaks: [{ seconds: 10, bytes: (peak + file) * MIB, nonFileBytes: peak * MIB }],
      hugeBytes: 0,
      sampledPages: 1000,
      windows,
    },
    charge: inBytes({ chargedBytes: anon + file, kernelBytes: 0, ...charge }),
    ...rest,
  };
}

/** The advice after one snapshot a second. */
export function adviceOn(figures, margin) {
  const measurement = new LiveMeasurement();
  [figures].flat().forEach((one, second) => measurement.observe(snapshot(one), second * 1000));
  return advise(measurement.conclude(), margin);
}
