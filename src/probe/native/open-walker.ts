import { existsSync } from 'node:fs';
import { release } from 'node:os';
import { errnoOf, MemheatError, messageOf } from '../../model/errors.js';
import { addon, type Walker } from './addon.js';
import { explainMissing, missingCapabilities, PROBE_CAPABILITIES } from './capabilities.js';
import { kernelIsAtLeast } from './kernel.js';

/** Each check gives the cause and remedy of what is wrong, or nothing. */
export function kernelProblem(): string | undefined {
  if (kernelIsAtLeast(5, 15)) return undefined;
  return `Linux ${release()} is too old to run BPF programs on demand: use 6.1 or later`;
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

function privilegeProblem(): string | undefined {
  const missing = missingCapabilities(PROBE_CAPABILITIES);
  return missing.length > 0 ? `too few privileges, ${explainMissing(missing)}` : undefined;
}

/** Loads the BPF programs, or throws a MemheatError that says what stands in the way. */
export function openWalker(sysfs: string): Walker {
  const { Walker } = addon();
  const problem = kernelProblem() ?? btfProblem(sysfs) ?? privilegeProblem();
  if (problem !== undefined) throw new MemheatError(problem);
  try {
    return new Walker();
  } catch (error) {
    throw new MemheatError(`cannot ${messageOf(error)}; ${remedyFor(errnoOf(error))}`);
  }
}

function remedyFor(errno: string | undefined): string {
  if (errno === 'EMFILE' || errno === 'ENFILE') return 'raise the limit on open files';
  if (errno === 'EPERM') {
    return 'run outside any user namespace, with bpf() allowed by seccomp and kernel lockdown';
  }
  return `Linux ${release()} may not be supported; LIBBPF_LOG_LEVEL=warn shows the details`;
}
