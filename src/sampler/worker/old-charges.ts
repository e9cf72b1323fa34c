// A cgroup's charge is read in its turn. Where turns are rare, it is read between them.
import type { CgroupCharge } from '../../model/charge.js';

const OLD_MS = 20_000;

export interface ChargedCgroup {
  readonly charge?: CgroupCharge;
  readonly chargeAgeMs: number;
  readCharge(): void;
}

/**
 * Yields the ids of the cgroups whose charge is old, the oldest first, until `mostCpuMs` has been
 * spent on them. There is always time for one, so that no budget is too small for a charge to move.
 */
export function* oldCharges(
  targets: ReadonlyMap<string, { readonly cgroup?: ChargedCgroup }>,
  cpuMs: () => number,
  mostCpuMs: number,
): Generator<string> {
  const old: { id: string; ageMs: number }[] = [];
  for (const [id, { cgroup }] of targets) {
    const ageMs = cgroup?.chargeAgeMs ?? 0;
    if (ageMs > OLD_MS) old.push({ id, ageMs });
  }
  const endCpuMs = cpuMs() + mostCpuMs;
  for (const { id } of old.sort((a, b) => b.ageMs - a.ageMs)) {
    yield id;
    if (cpuMs() >= endCpuMs) return;
  }
}
