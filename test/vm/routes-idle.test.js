import { describeRoutes, SHARED } from './routes.js';

describeRoutes({
  kernel: 'idle',
  paging: 4,
  routes: ['kfunc', 'page-idle', 'madvise'],
  workloads: { shared: { ...SHARED, routes: ['page-idle'] } },
});
