import { release } from 'node:os';
import { errnoOf, MemheatError, messageOf } from '../model/errors.js';
import type { RouteName } from '../model/routes.js';
import { ROUTE_NAMES } from '../model/routes.js';
import type { HostPaths, SweepMode } from '../model/sampler-options.js';
import { addon, type Walker } from './native/addon.js';
import {
  missingCapabilities,
  privilegeProblem,
  PROBE_CAPABILITIES,
} from './native/capabilities.js';
import {
  hasSeccompFilter,
  lockdownMode,
  lockdownProblem,
  userNamespaceProblem,
} from './native/confinement.js';
import {
  btfProblem,
  openWalker,
  pageSizeProblem,
  probeCallsProblem,
} from './native/open-walker.js';
import { testHooks } from './page-cache/self-test.js';
import { withRouteContext } from './probe.js';
import { tryRoute } from './routes/choose.js';
import { testSweeps } from './sweep/self-test.js';
import { probeFacts, systemFacts, type Facts } from './system-facts.js';

export interface Check {
  readonly name: string;
  readonly ok: boolean;
  /** What was found; for a failure, its cause and remedy. */
  readonly detail: string;
}

export interface Diagnosis {
  /** Whether memheat can watch other processes here. */
  readonly ok: boolean;
  /** The route that the same settings would use. */
  readonly route: RouteName | null;
  readonly checks: readonly Check[];
  readonly routes: readonly Check[];
  /** For a bug report. It holds no addresses. */
  readonly system: Facts;
  /** Without the hooks, page cache is unobserved. That is a failure only with `on`. */
  readonly pageCache: Check;
  /** Without sweeps, `madvise` leaves shared memory unobserved. That is a failure only with `always`. */
  readonly sweeps: Check;
}

const NOT_TESTED = 'not tested: mend the failures above first';

function check(name: string, problem: string | undefined, found: string): Check {
  return { name, ok: problem === undefined, detail: problem ?? found };
}

function problemOf(action: () => void): string | undefined {
  try {
    action();
    return undefined;
  } catch (error) {
    if (error instanceof MemheatError || errnoOf(error) !== undefined) return messageOf(error);
    throw error;
  }
}

/** Loads the probe, and runs each route's self-test on pages of this process. */
export function diagnose(
  wanted: RouteName | 'auto',
  paths: HostPaths,
  pageCacheMode: 'auto' | 'on' | 'off' = 'off',
  sweepMode: SweepMode = 'never',
): Diagnosis {
  const checks = [
    check('addon', problemOf(addon), `loaded for ${process.platform} on ${process.arch}`),
  ];
  let routes = ROUTE_NAMES.map((name) => check(name, NOT_TESTED, ''));
  if (checks[0].ok) checks.push(...checkSystem(paths));

  let sweeps = check('sweeps', NOT_TESTED, '');
  let system = systemFacts(paths);
  let walker: Walker | undefined;
  if (checks.every(({ name, ok }) => ok || name === 'capabilities')) {
    const problem = problemOf(() => {
      walker = openWalker(paths.sysfs);
      routes = checkRoutes(walker, paths);
      sweeps = checkSweeps(sweepMode !== 'never', walker, paths);
      system = { ...system, ...probeFacts(walker) };
    });
    checks.push(check('probe', problem, `walks ${walker?.levels()}-level page tables`));
    walker?.close();
  }
  const route =
    ROUTE_NAMES.find((name, i) => routes[i].ok && [name, 'auto'].includes(wanted)) ?? null;
  const pageCache = checkPageCache(pageCacheMode !== 'off', walker !== undefined);
  const ok =
    route !== null &&
    checks.every(({ ok }) => ok) &&
    (pageCache.ok || pageCacheMode !== 'on') &&
    (sweeps.ok || sweepMode !== 'always');
  return { ok, route, checks, routes, pageCache, sweeps, system };
}

function checkPageCache(isWanted: boolean, hasProbe: boolean): Check {
  let found = '';
  let problem: string | undefined;
  if (!isWanted) problem = 'not tested: --page-cache is off';
  else if (!hasProbe) problem = NOT_TESTED;
  else problem = problemOf(() => (found = testHooks()));
  return check('page cache', problem, found);
}

function checkSweeps(isWanted: boolean, walker: Walker, paths: HostPaths): Check {
  if (!isWanted) return check('sweeps', 'not tested: --sweep is never', '');
  let flushes: readonly string[] = [];
  let problem = problemOf(() => {
    ({ flushes } = withRouteContext(walker, paths, ({ self }) => testSweeps(walker, self)));
  });
  if (flushes.length === 0) {
    problem ??=
      'no way to flush the TLB passed the self-test, so swept memory is never proven cold: give memheat two CPUs';
  }
  if (missingCapabilities(['CAP_DAC_OVERRIDE']).length > 0)
    problem ??= "missing CAP_DAC_OVERRIDE, so only this user's processes can be swept: grant it";
  return check(
    'sweeps',
    problem,
    `saw hot and cold shared memory; flushes the TLB by ${flushes.join(' or ')}`,
  );
}

function checkSystem({ sysfs }: HostPaths): Check[] {
  const needed = [...PROBE_CAPABILITIES, 'CAP_SYS_PTRACE'] as const;
  const { pageBytes } = addon();
  const [calls, isFiltered] = [probeCallsProblem(), hasSeccompFilter()];
  return [
    check(
      'kernel',
      pageSizeProblem(pageBytes) ?? (isFiltered ? undefined : calls),
      `Linux ${release()}, ${pageBytes / 1024} KiB pages`,
    ),
    check('btf', btfProblem(sysfs), `${sysfs}/kernel/btf/vmlinux`),
    check('capabilities', privilegeProblem(needed), needed.join(', ')),
    check('user namespace', userNamespaceProblem(), "the host's"),
    check(
      'seccomp',
      isFiltered ? calls : undefined,
      isFiltered ? 'a filter that allows the probe' : 'no filter',
    ),
    check('lockdown', lockdownProblem(sysfs), lockdownMode(sysfs) ?? 'not shown by this sysfs'),
  ];
}

function checkRoutes(walker: Walker, paths: HostPaths): Check[] {
  return withRouteContext(walker, paths, (context) =>
    ROUTE_NAMES.map((name) => {
      const route = tryRoute(name, context);
      if (typeof route === 'string') return check(name, route, '');
      route.close();
      return check(name, undefined, 'saw a hot page as accessed and a cold one as idle');
    }),
  );
}
