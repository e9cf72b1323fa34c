import { describeRoutes, PRIVATE } from './routes.js';

describeRoutes({
  kernel: 'debian-6.1',
  paging: 4,
  routes: ['kfunc', 'madvise'],
  workloads: { private: { ...PRIVATE, routes: ['auto', 'madvise'] } },
  wrongUses: [
    { flags: ['--pid', '1', '--route', 'kfunc'], error: /module is not loaded/ },
    { flags: ['--pid', '1', '--route', 'page-idle'], error: /CONFIG_IDLE_PAGE_TRACKING/ },
    { flags: ['--physical', 'all'], error: /CONFIG_IDLE_PAGE_TRACKING/ },
  ],
});
