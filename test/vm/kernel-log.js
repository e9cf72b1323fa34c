export const BOOTED_MARK = 'memheat guest has booted';

const SPLAT = /WARNING:|BUG:|Oops|Call Trace:/;

/** Messages at warning level that say nothing about the code under test. */
const EXPECTED = [
  /memheat: loading out-of-tree module taints kernel/,
  /memheat: module verification failed/,
  /hrtimer: interrupt took \d+ ns/, // the host took the emulated CPU away
  /sched: DL replenish lagged too much/, // the same, while memheat had reserved it
  /reboot: Power down/,
];

/**
 * The lines of a guest's console that should fail a test. While booting, kernels grumble about
 * the emulated hardware, so only a splat counts; afterwards every warning does.
 */
export function kernelWarnings(kernelLog) {
  const lines = kernelLog.split(/\r?\n/);
  const booted = lines.findIndex((line) => line.includes(BOOTED_MARK));
  if (booted < 0) return ['the kernel log is incomplete'];
  const isWarning = (line) => /^<[0-4]>/.test(line) && !EXPECTED.some((news) => news.test(line));
  return lines.filter((line, index) => SPLAT.test(line) || (index > booted && isWarning(line)));
}
