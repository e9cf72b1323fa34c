import type { ScanSettings } from '../model/settings.js';

/** A scan asks the kernel about each cgroup, which then takes under a thousandth of a core. */
const DEFAULT_MS_PER_CGROUP = 50;

/** The time between two scans that each find this many cgroups. */
export function scanIntervalFor(settings: ScanSettings, found: number): number {
  const affordableMs = settings.isScanIntervalGiven ? 0 : found * DEFAULT_MS_PER_CGROUP;
  return Math.max(settings.scanIntervalMs, affordableMs);
}

/** Follows up a scan that found `found` cgroups. Stopping waits for a scan that is under way. */
export function repeatScans(
  scan: () => Promise<number>,
  found: number,
  settings: ScanSettings,
  onError: (error: unknown) => void,
): { stop(): Promise<void> } {
  let timer: NodeJS.Timeout | undefined;
  let scanning: Promise<void> | undefined;
  let isStopped = false;
  const scanLater = (): void => {
    if (isStopped) return;
    timer = setTimeout(
      () => {
        scanning = scan()
          .then((count) => void (found = count), onError)
          .then(scanLater);
      },
      scanIntervalFor(settings, found),
    );
  };
  scanLater();
  return {
    async stop() {
      isStopped = true;
      clearTimeout(timer);
      await scanning;
    },
  };
}
