// What a bug report needs to know about a node. Nothing here holds an address or the node's name.
import { existsSync } from 'node:fs';
import { release, version } from 'node:os';
import { MemheatError } from '../model/errors.js';
import { PAGE_BYTES } from '../model/memory.js';
import type { HostPaths } from '../model/sampler-options.js';
import { VERSION } from '../model/version.js';
import type { Walker } from './native/addon.js';
import { heldCapabilities } from './native/capabilities.js';
import { hasSeccompFilter, isInUserNamespace, lockdownMode } from './native/confinement.js';
import { onlineCpus, readSetting } from './native/kernel.js';
import { adviceSparesWholeFolios } from './native/whole-folios.js';

/** Null is a fact that this node does not give. */
export type Facts = Readonly<Record<string, string | number | boolean | null | readonly string[]>>;

export function systemFacts(paths: HostPaths): Facts {
  return {
    memheat: VERSION,
    node: process.version,
    platform: process.platform,
    architecture: process.arch,
    kernel: release(),
    kernelBuild: version(),
    ...(process.platform === 'linux' ? linuxFacts(paths) : {}),
  };
}

function linuxFacts({ sysfs, cgroupfs }: HostPaths): Facts {
  return {
    pageBytes: PAGE_BYTES,
    cpus: onlineCpus(),
    cgroups: cgroupLayout(cgroupfs),
    transparentHugePages: told(() =>
      readSetting(`${sysfs}/kernel/mm/transparent_hugepage/enabled`),
    ),
    multiGenLru: told(() => readSetting(`${sysfs}/kernel/mm/lru_gen/enabled`)),
    idlePageTracking: existsSync(`${sysfs}/kernel/mm/page_idle`),
    damon: existsSync(`${sysfs}/kernel/mm/damon`),
    module: existsSync(`${sysfs}/module/memheat`),
    capabilities: heldCapabilities(),
    userNamespace: isInUserNamespace(),
    seccompFilter: hasSeccompFilter(),
    securityModules: told(() => readSetting(`${sysfs}/kernel/security/lsm`)),
    lockdown: told(() => lockdownMode(sysfs)),
  };
}

export function probeFacts(walker: Walker): Facts {
  return {
    pageTableLevels: walker.levels(),
    programType: walker.programType(),
    adviceSparesWholeFolios: adviceSparesWholeFolios(walker),
  };
}

function cgroupLayout(cgroupfs: string): string | null {
  if (existsSync(`${cgroupfs}/cgroup.controllers`)) return 'v2';
  if (existsSync(`${cgroupfs}/unified/cgroup.controllers`)) return 'hybrid';
  return existsSync(`${cgroupfs}/memory/cgroup.procs`) ? 'v1' : null;
}

/** Why a setting cannot be read is worth reporting too. */
function told(read: () => string | undefined): string | null {
  try {
    return read() ?? null;
  } catch (error) {
    if (error instanceof MemheatError) return error.message;
    throw error;
  }
}
