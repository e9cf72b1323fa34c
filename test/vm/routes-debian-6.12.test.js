import { describeRoutes, PRIVATE, SHARED } from './routes.js';

const DEBIAN = { kernel: 'debian-6.12', routes: ['kfunc', 'madvise'] };

describeRoutes({
  ...DEBIAN,
  paging: 4,
  workloads: { shared: { ...SHARED, routes: ['auto'] } },
});

describeRoutes({
  ...DEBIAN,
  paging: 5,
  gigantic: true,
  workloads: { private: { ...PRIVATE, routes: ['madvise'] } },
});
