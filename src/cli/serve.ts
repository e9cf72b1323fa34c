import { MemheatError } from '../model/errors.js';
import type { SnapshotFeed } from '../model/feed.js';
import type { Log } from '../model/log.js';
import type { Settings } from '../model/settings.js';
import { serveMetrics } from '../web/metrics-server.js';

/** Opens the listeners of `agent` and `demo`: the metrics, and the page unless it is off. */
export async function serve(
  feed: SnapshotFeed,
  { metricsAddress, uiAddress, series }: Settings,
  log: Log,
): Promise<{ close(): Promise<unknown> }> {
  const listeners = [await serveMetrics(feed, metricsAddress, log, series)];
  const close = (): Promise<unknown> => Promise.all(listeners.map((listener) => listener.close()));
  if (uiAddress === undefined) return { close };
  try {
    const { serveUi } = await import('../web/ui-server.js');
    listeners.push(await serveUi(feed, uiAddress, log));
  } catch (error) {
    // The page is an extra: a second agent should not fail for want of a port that nobody asked for.
    if (uiAddress.isDefault && error instanceof MemheatError)
      log.warn('page', `no page: ${error.message}`);
    else {
      await close();
      throw error;
    }
  }
  return { close };
}
