import { describeKernel, IS_FULL_MATRIX } from './kernels.js';

const facts = { architecture: 'arm64', pageBytes: 4096, adviceSparesWholeFolios: true };
const hugetlbKib = [64, 2048, 32_768];

// Its processor sets the access flag by a fault.
describeKernel({
  kernel: 'debian-6.1-arm64',
  // After a sweep every hot page faults. Emulated page table isolation makes that so slow that the
  // workload might not get round its hot memory within a window.
  kernelArguments: IS_FULL_MATRIX ? ['kpti=0'] : [],
  facts: { ...facts, adviceSparesWholeFolios: false },
  hugetlbKib,
});

describeKernel({
  kernel: 'debian-6.12-arm64-16k',
  facts: { ...facts, pageBytes: 16_384 },
  folioKib: [64, 2048, 4096],
  hugetlbKib: [2048, 32_768],
  contiguousKib: 2048,
});

// Another configuration of the kernel above.
if (IS_FULL_MATRIX) {
  describeKernel({
    kernel: 'debian-6.12-arm64',
    facts,
    folioKib: [16, 64, 1024],
    hugetlbKib,
    contiguousKib: 64,
  });
}
