import { errnoOf, MemheatError, messageOf } from '../../model/errors.js';
import { ROUTE_NAMES, type RouteName } from '../../model/routes.js';
import type { Walker } from '../native/addon.js';
import { KfuncRoute } from './kfunc.js';
import { MadviseRoute } from './madvise.js';
import { PageIdleRoute } from './page-idle.js';
import type { Route, RouteTarget } from './route.js';
import { selfTest } from './self-test.js';

export interface RouteContext {
  readonly walker: Walker;
  readonly sysfs: string;
  /** This process, whose pages the self-test uses. */
  readonly self: RouteTarget;
}

/** Opens the route and proves it, or says why that cannot be done. */
export function tryRoute(name: RouteName, { walker, sysfs, self }: RouteContext): Route | string {
  let route: Route | undefined;
  try {
    if (name === 'kfunc') route = new KfuncRoute(sysfs, self);
    else route = name === 'page-idle' ? new PageIdleRoute(sysfs) : new MadviseRoute(walker);
    selfTest(route, walker, self);
    return route;
  } catch (error) {
    route?.close();
    if (error instanceof MemheatError || errnoOf(error) !== undefined) return messageOf(error);
    throw error;
  }
}

/** A route that is asked for by name has no fallback. */
export function chooseRoute(wanted: RouteName | 'auto', context: RouteContext): Route {
  let problem = '';
  for (const name of wanted === 'auto' ? ROUTE_NAMES : [wanted]) {
    const route = tryRoute(name, context);
    if (typeof route !== 'string') return route;
    problem = route;
  }
  throw new MemheatError(
    wanted === 'auto'
      ? `no route works here (see \`memheat doctor\`); for madvise, ${problem}`
      : `the ${wanted} route does not work here: ${problem}`,
  );
}
