import { existsSync } from 'node:fs';
import { release } from 'node:os';
import { errnoOf, MemheatError, messageOf } from '../../model/errors.js';
import { PAGE_BYTES } from '../../model/memory.js';
import { addon, type Walker } from './addon.js';
import { privilegeProblem, PROBE_CAPABILITIES } from './capabilities.js';
import {
  LOCKDOWN_PROBLEM,
  lockdownProblem,
  systemCallProblem,
  userNamespaceProblem,
} from './confinement.js';

/** Those that have run in a guest. */
const PAGE_SIZES = [4096, 16_384];
/** The kernel's internal ENOTSUPP, which has no name in user space. */
const CANNOT_RUN_ON_DEMAND = 'E524';

/** Each check gives the cause and remedy of what is wrong, or nothing. */
export function pageSizeProblem(pageBytes: number): string | undefined {
  const size = `${pageBytes / 1024} KiB pages`;
  if (!PAGE_SIZES.includes(pageBytes)) {
    return `this kernel has ${size}, which memheat has not been tried on: boot one with 4 or 16 KiB pages`;
  }
  if (pageBytes === PAGE_BYTES) return undefined;
  return `this kernel has ${size}, but /proc/self/auxv did not say so: mount a procfs at /proc`;
}

export function btfProblem(sysfs: string): string | undefined {
  // libbpf reads the copy in /sys, wherever the host's is mounted.
  const missing = [sysfs, '/sys']
    .map((root) => `${root}/kernel/btf/vmlinux`)
    .find((path) => !existsSync(path));
  return (
    missing &&
    `no BTF at ${missing}: mount sysfs there, or use a kernel built with CONFIG_DEBUG_INFO_BTF`
  );
}

export function probeCallsProblem(): string | undefined {
  // Without its capabilities, bpf() may be refused by the kernel itself.
  const isPrivileged = privilegeProblem(PROBE_CAPABILITIES) === undefined;
  return systemCallProblem(isPrivileged ? ['bpf', 'pidfd_open'] : ['pidfd_open']);
}

/**
 * Loads the BPF programs, or throws a MemheatError that says what stands in the way. The kernel's
 * version decides nothing, since vendors backport: the programs load and prove themselves, or not.
 */
export function openWalker(sysfs: string): Walker {
  const { Walker, pageBytes } = addon();
  const tooFew = privilegeProblem(PROBE_CAPABILITIES);
  const problem =
    pageSizeProblem(pageBytes) ??
    btfProblem(sysfs) ??
    userNamespaceProblem() ??
    (tooFew && `too few privileges, ${tooFew}`) ??
    probeCallsProblem() ??
    lockdownProblem(sysfs);
  if (problem !== undefined) throw new MemheatError(problem);
  try {
    return new Walker();
  } catch (error) {
    throw new MemheatError(explainFailure(error), { cause: error });
  }
}

function explainFailure(error: unknown): string {
  const { refusal = '' } = error as { refusal?: string };
  // Under lockdown the verifier acts as if the helpers that read memory did not exist: EINVAL.
  if (/(unknown func|cannot use helper) bpf_probe_read/.test(refusal)) return LOCKDOWN_PROBLEM;
  const report = 'report this with the output of `memheat doctor --json`';
  const field = /CO-RE relocation <\w+> \[\d+\] (?:struct |enum |typedef )?(\S+)/.exec(
    refusal,
  )?.[1];
  if (field !== undefined) {
    return `Linux ${release()} has a layout that memheat does not know, as it lacks ${field}: ${report}`;
  }

  const failure = `cannot ${messageOf(error)}`;
  switch (errnoOf(error)) {
    case 'EMFILE':
    case 'ENFILE':
      return `${failure}; raise the limit on open files`;
    case 'ENOMEM':
      return `${failure}; raise this process's memory limit`;
    case 'EPERM':
      return `${failure}; allow BPF in the SELinux or AppArmor policy, and on Linux 5.10 raise the limit on locked memory (ulimit -l)`;
    case CANNOT_RUN_ON_DEMAND:
      return `Linux ${release()} cannot run a BPF program on demand: use 5.10 or later`;
    default:
      // The verifier's words can hold kernel addresses.
      return `${failure}${refusal && ` (${refusal.replace(/(0x)?[0-9a-f]{12,}/g, '…')})`}; Linux ${release()} may not be supported: ${report}`;
  }
}
