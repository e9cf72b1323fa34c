import { release } from 'node:os';
import { MemheatError } from '../model/errors.js';
import type { RouteName } from '../model/routes.js';
import { ROUTE_NAMES } from '../model/routes.js';
import type { HostPaths } from '../model/sampler-options.js';
import { addon, type Walker } from './native/addon.js';
import { explainMissing, missingCapabilities, PROBE_CAPABILITIES } from './native/capabilities.js';
import { btfProblem, kernelProblem, openWalker } from './native/open-walker.js';
import { withRouteContext } from './probe.js';
import { tryRoute } from './routes/choose.js';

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
}

function check(name: string, problem: string | undefined, found: string): Check {
  return { name, ok: problem === undefined, detail: problem ?? found };
}

function problemOf(action: () => void): string | undefined {
  try {
    action();
    return undefined;
  } catch (error) {
    if (error instanceof MemheatError) return error.message;
    throw error;
  }
}

/** Loads the probe, and runs each route's self-test on pages of this process. */
export function diagnose(wanted: RouteName | 'auto', paths: HostPaths): Diagnosis {
  const checks = [
    check('addon', problemOf(addon), `loaded for ${process.platform} on ${process.arch}`),
  ];
  let routes = ROUTE_NAMES.map((name) =>
    check(name, 'not tested: mend the failures above first', ''),
  );
  if (checks[0].ok) checks.push(...checkSystem(paths));

  let walker: Walker | undefined;
  if (checks.every(({ name, ok }) => ok || name === 'capabilities')) {
    const problem = problemOf(
      () => (routes = checkRoutes((walker = openWalker(paths.sysfs)), paths)),
    );
    checks.push(check('probe', problem, `walks ${walker?.levels()}-level page tables`));
    walker?.close();
  }
  const route =
    ROUTE_NAMES.find((name, i) => routes[i].ok && [name, 'auto'].includes(wanted)) ?? null;
  return { ok: route !== null && checks.every(({ ok }) => ok), route, checks, routes };
}

function checkSystem({ sysfs }: HostPaths): Check[] {
  const needed = [...PROBE_CAPABILITIES, 'CAP_SYS_PTRACE'] as const;
  const missing = missingCapabilities(needed);
  return [
    check('kernel', kernelProblem(), `Linux ${release()}`),
    check('btf', btfProblem(sysfs), `${sysfs}/kernel/btf/vmlinux`),
    check(
      'capabilities',
      missing.length > 0 ? explainMissing(missing) : undefined,
      needed.join(', '),
    ),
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
