import { readFileSync } from 'node:fs';

const BITS = {
  CAP_BPF: 39n,
  CAP_PERFMON: 38n,
  CAP_SYS_PTRACE: 19n,
  CAP_SYS_NICE: 23n,
  CAP_DAC_OVERRIDE: 1n,
  CAP_SYS_ADMIN: 21n,
};
export type Capability = keyof typeof BITS;

/** What loading the programs and reading page tables takes. */
export const PROBE_CAPABILITIES: readonly Capability[] = ['CAP_BPF', 'CAP_PERFMON'];

/** What watching another process takes on a stock kernel. */
const USUAL_CAPABILITIES: readonly Capability[] = [
  ...PROBE_CAPABILITIES,
  'CAP_SYS_PTRACE',
  'CAP_SYS_NICE',
];
const ALL = Object.keys(BITS) as Capability[];

/** Of those that memheat can use. */
export function heldCapabilities(): Capability[] {
  const status = readFileSync('/proc/self/status', 'utf8');
  const effective = BigInt(`0x${/^CapEff:\s*(\w+)/m.exec(status)?.[1] ?? 0}`);
  const has = (name: Capability): boolean => (effective & (1n << BITS[name])) !== 0n;
  // CAP_SYS_ADMIN includes the two that were split from it.
  return ALL.filter(
    (name) => has(name) || (PROBE_CAPABILITIES.includes(name) && has('CAP_SYS_ADMIN')),
  );
}

export function missingCapabilities(wanted: readonly Capability[]): Capability[] {
  const held = heldCapabilities();
  return ALL.filter((name) => wanted.includes(name) && !held.includes(name));
}

/** If any that is needed is missing, names all the usual ones that are, so that one change does. */
export function privilegeProblem(needed: readonly Capability[]): string | undefined {
  if (missingCapabilities(needed).length === 0) return undefined;
  return explainMissing(missingCapabilities([...needed, ...USUAL_CAPABILITIES]));
}

/** A cause and its remedy. */
export function explainMissing(missing: readonly Capability[]): string {
  return `missing ${missing.join(', ')}: run as root (sudo), or grant ${missing.length > 1 ? 'these capabilities' : 'that capability'}`;
}
