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

const OPENERS: Readonly<Record<RouteName, (context: RouteContext) => Route>> = {
  kfunc: ({ sysfs, self }) => new KfuncRoute(sysfs, self),
  'page-idle': ({ sysfs }) => new PageIdleRoute(sysfs),
  madvise: ({ walker }) => new MadviseRoute(walker),
};

/** Opens the route and proves it, or says why that cannot be done. */
export function tryRoute(name: RouteName, context: RouteContext): Route | string {
  let route: Route | undefined;
  try {
    route = OPENERS[name](context);
    selfTest(route, context.walker, context.self);
    return route;
  } catch (error) {
    route?.close();
    if (error instanceof MemheatError || errnoOf(error) !== undefined) return messageOf(error);
    throw error;
  }
}

export interface Choice {
  readonly route: Route;
  /** Why each better route was not taken. */
  readonly passedOver: readonly string[];
}

/** A route that is asked for by name has no fallback. */
export function chooseRoute(wanted: RouteName | 'auto', context: RouteContext): Choice {
  const passedOver: string[] = [];
  for (const name of wanted === 'auto' ? ROUTE_NAMES : [wanted]) {
    const route = tryRoute(name, context);
    if (typeof route !== 'string') return { route, passedOver };
    passedOver.push(`the ${name} route does not work here: ${route}`);
  }
  // The last is the one that asks least of the node, so its problem is the one to mend.
  const problems = passedOver.toReversed().join('; ');
  throw new MemheatError(
    wanted === 'auto' ? `no route works (see \`memheat doctor\`): ${problems}` : problems,
  );
}
