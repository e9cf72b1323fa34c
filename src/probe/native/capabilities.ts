import { readFileSync } from 'node:fs';

const BITS = {
  CAP_SYS_PTRACE: 19n,
  CAP_SYS_ADMIN: 21n,
  CAP_SYS_NICE: 23n,
  CAP_PERFMON: 38n,
  CAP_BPF: 39n,
};
export type Capability = keyof typeof BITS;

/** What loading the programs and reading page tables takes. */
export const PROBE_CAPABILITIES: readonly Capability[] = ['CAP_BPF', 'CAP_PERFMON'];

export function missingCapabilities(wanted: readonly Capability[]): Capability[] {
  const status = readFileSync('/proc/self/status', 'utf8');
  const effective = BigInt(`0x${/^CapEff:\s*(\w+)/m.exec(status)?.[1] ?? 0}`);
  const has = (name: Capability): boolean => (effective & (1n << BITS[name])) !== 0n;
  // CAP_SYS_ADMIN includes the two that were split from it.
  return wanted.filter(
    (name) => !has(name) && !(PROBE_CAPABILITIES.includes(name) && has('CAP_SYS_ADMIN')),
  );
}

/** A cause and its remedy. */
export function explainMissing(missing: readonly Capability[]): string {
  return `missing ${missing.join(', ')}: run as root (sudo), or grant ${missing.length > 1 ? 'these capabilities' : 'that capability'}`;
}
