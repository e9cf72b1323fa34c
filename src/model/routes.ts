/** The ways of clearing accessed bits, best first. */
export const ROUTE_NAMES = ['kfunc', 'page-idle', 'madvise'] as const;
export type RouteName = (typeof ROUTE_NAMES)[number];
