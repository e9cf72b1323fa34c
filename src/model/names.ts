import { PAGE_BYTES, UNOBSERVED_REASONS } from './memory.js';
import type { NamedMapping } from './snapshot.js';
import type { WideningCause } from './views.js';

const MOST_MAPPINGS = 4096;

export interface NamedTarget {
  readonly id: string;
  readonly labels: Readonly<Record<string, string | undefined>>;
}

/** What a person would call the target. It may hold any character. */
export function targetName({ id, labels }: NamedTarget): string {
  const { namespace, pod, container, pod_uid, container_id, cgroup, pid, comm, physical } = labels;
  if (labels.name) return labels.name;
  if (labels.unit) {
    // Each user's systemd has units of the same names.
    const uid = ownerOfCgroup(cgroup ?? '');
    return uid === undefined ? labels.unit : `${labels.unit} (uid ${uid})`;
  }
  if (pod || container_id) {
    const parts = [namespace, pod || pod_uid?.slice(0, 8), container || container_id?.slice(0, 12)];
    return parts.filter(Boolean).join('/');
  }
  if (pid) return comm ? `${comm} (${pid})` : `pid ${pid}`;
  if (physical) return `physical ${physical}`;
  return cgroup || id;
}

/** The user below whose slice a cgroup lies, as those of rootless containers do. */
export function ownerOfCgroup(path: string): string | undefined {
  return /^\/user\.slice\/user-(\d+)\.slice\//.exec(path)?.[1];
}

/** Exact beyond 2^53, and for the parts of a page that a DAMON recording can hold. */
export function byteAddress(page: number): bigint {
  const whole = Math.floor(page);
  return BigInt(whole) * BigInt(PAGE_BYTES) + BigInt(Math.round((page - whole) * PAGE_BYTES));
}

export function hexAddress(page: number): string {
  return `0x${byteAddress(page).toString(16)}`;
}

export function explainUnobserved(reason: string): string {
  return Object.hasOwn(UNOBSERVED_REASONS, reason)
    ? UNOBSERVED_REASONS[reason as keyof typeof UNOBSERVED_REASONS]
    : 'a reason that this release does not know';
}

const SWEEP_OR_BETTER_ROUTE =
  'use `--sweep always` (`--log.level debug` says what holds a sweep back), or a better route: see `memheat doctor`';
const REMEDIES: Readonly<Partial<Record<string, string>>> = {
  shared: SWEEP_OR_BETTER_ROUTE,
  locked: SWEEP_OR_BETTER_ROUTE,
  large_folio: SWEEP_OR_BETTER_ROUTE,
  hugetlb: "the kfunc route sees it: load memheat's kernel module",
  refused: 'run `memheat doctor`, and check AppArmor or SELinux',
  pressure: 'raise the memory limit, or measure when memory is less tight',
  reclaim: 'raise the memory limit, or measure when memory is less tight',
  contended: 'stop the other memheat that watches this target',
  lazy_free: 'have the allocator release memory with MADV_DONTNEED, or count it as used',
  pinned: 'count it as used: it can be neither reclaimed nor swapped',
  virtual_machine: "run memheat inside the guest, or load memheat's kernel module",
  page_cache:
    'watch its cgroup with `--page-cache on`, which follows reads and writes or says what prevents that',
  unsampled: 'watch for longer, or raise --cpu-budget',
};

/** What a user can do about memory that is unobserved for this reason, if anything. */
export function remedyFor(reason: string): string | undefined {
  return Object.hasOwn(REMEDIES, reason) ? REMEDIES[reason] : undefined;
}

const MORE_OFTEN = 'raise --cpu-budget, so that it is looked at more often';
const NARROWINGS: Readonly<Record<WideningCause, string>> = {
  released: 'count it as used, or read a shorter window',
  no_trace: 'count it as used, or measure while it starts no short-lived processes',
  partly_watched: 'watch for longer, or read a shorter window',
  changing: MORE_OFTEN,
  sharing: MORE_OFTEN,
  tlb: 'let memheat run on two CPUs, or load its kernel module',
};

/** What a user can do about an interval that is wide for this cause. A recording may hold newer ones. */
export function narrowingFor(cause: string): string | undefined {
  return Object.hasOwn(NARROWINGS, cause) ? NARROWINGS[cause as WideningCause] : undefined;
}

export function shortMappingName(name: string): string {
  return name === '' ? 'anonymous' : name.slice(name.lastIndexOf('/') + 1) || name;
}

/** Sorts mappings, joins the parts of one file, and keeps the largest if there are very many. */
export function condenseMappings(mappings: readonly NamedMapping[]): NamedMapping[] {
  const byAddress = (a: NamedMapping, b: NamedMapping): number =>
    a.pid - b.pid || a.start - b.start;
  const joined: NamedMapping[] = [];
  for (const mapping of mappings.toSorted(byAddress)) {
    const last = joined.at(-1);
    if (last?.pid === mapping.pid && last.name === mapping.name && last.end === mapping.start) {
      joined[joined.length - 1] = { ...last, end: mapping.end };
    } else {
      joined.push(mapping);
    }
  }
  if (joined.length <= MOST_MAPPINGS) return joined;
  joined.sort((a, b) => b.end - b.start - (a.end - a.start));
  return joined.slice(0, MOST_MAPPINGS).sort(byAddress);
}
