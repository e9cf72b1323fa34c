import { describeKernel, IS_FULL_MATRIX } from './kernels.js';

const facts = { architecture: 'x64', pageBytes: 4096, programType: 'syscall' };
const OLDER = { facts: { ...facts, adviceSparesWholeFolios: false }, hugetlbKib: [2048] };
const NEWER = {
  facts: { ...facts, adviceSparesWholeFolios: true },
  folioKib: [16, 64, 1024],
  hugetlbKib: [2048],
  kvm: true,
};

describeKernel({
  ...OLDER,
  kernel: 'debian-5.10',
  facts: { ...OLDER.facts, programType: 'raw_tracepoint' },
});
describeKernel({ ...NEWER, kernel: 'debian-7.2' });

// These two always get the tests of the routes.
if (IS_FULL_MATRIX) {
  describeKernel({ ...OLDER, kernel: 'debian-6.1', kvm: true });
  describeKernel({ ...NEWER, kernel: 'debian-6.12' });
}
