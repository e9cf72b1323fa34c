import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Writable } from 'node:stream';
import { finished, pipeline } from 'node:stream/promises';
import { constants, createGzip } from 'node:zlib';
import { agentFamilies, type MetricsFeed } from '../export/collect.js';
import { EndedTargets } from '../export/ended-targets.js';
import type { MetricFamily } from '../export/definition.js';
import { PROMETHEUS_CONTENT_TYPE, prometheusText } from '../export/prometheus.js';
import { errnoOf, messageOf } from '../model/errors.js';
import type { Log } from '../model/log.js';
import type { ListenAddress, SeriesSetName } from '../model/settings.js';
import { listen, type Listener } from './listen.js';
import { ScrapeQueue } from './scrape-queue.js';

/** The points of so few die young, which costs the collector nothing. */
const TARGETS_AT_ONCE = 64;
/** With room for a whole piece of the text, which then takes one trip and one write. */
const GZIP_OPTIONS = { level: constants.Z_BEST_SPEED, chunkSize: 65_536 };
const SCRAPER_LEFT = new Set([
  'ECONNRESET',
  'EPIPE',
  'ERR_STREAM_PREMATURE_CLOSE',
  'ERR_STREAM_DESTROYED',
  'ERR_STREAM_UNABLE_TO_PIPE',
]);

/** Serves /metrics, /healthz and /readyz, and logs where. */
export async function serveMetrics(
  feed: MetricsFeed,
  address: ListenAddress,
  log: Log,
  series?: SeriesSetName,
): Promise<Listener> {
  const queue = new ScrapeQueue();
  const ended = new EndedTargets();

  const scrape = async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    try {
      await queue.run(request.socket, () =>
        sendMetrics(agentFamilies(feed, log, TARGETS_AT_ONCE, ended, series), request, response),
      );
    } catch (error) {
      response.destroy();
      const message = `a scrape failed: ${messageOf(error)}`;
      if (SCRAPER_LEFT.has(errnoOf(error) ?? '')) log.debug?.(message);
      else log.warn('scrape', message);
    }
  };

  const handle = (request: IncomingMessage, response: ServerResponse): void => {
    const [path] = (request.url ?? '').split('?');
    if (request.method !== 'GET' && request.method !== 'HEAD') {
      sendLine(response.setHeader('allow', 'GET, HEAD'), 405, 'only GET and HEAD are served');
    } else if (path === '/metrics') {
      void scrape(request, response);
    } else if (path === '/healthz' || path === '/readyz') {
      const health = feed.health();
      // A restart does not bring the API server back, so that trouble fails only readiness.
      const unready = path === '/readyz' ? feed.snapshot().discovery?.problem : undefined;
      const trouble = health.ok ? unready : health.reason;
      sendLine(response, trouble === undefined ? 200 : 503, trouble ?? 'ok');
    } else {
      sendLine(response, path === '/' ? 200 : 404, 'memheat serves /metrics, /healthz and /readyz');
    }
  };

  const listener = await listen(handle, address, '--web.listen-address', log);
  log.info(`serving ${listener.url}/metrics`);
  return listener;
}

/** Streams as fast as the scraper reads, so no whole answer is ever held in memory. */
async function sendMetrics(
  families: Iterable<MetricFamily>,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const text = prometheusText(families);
  response.setHeader('content-type', PROMETHEUS_CONTENT_TYPE).setHeader('vary', 'accept-encoding');
  if (!/\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))/.test(String(request.headers['accept-encoding']))) {
    await Promise.all([finished(response), writeInTurn(text, response)]);
    return;
  }
  response.setHeader('content-encoding', 'gzip');
  const gzip = createGzip(GZIP_OPTIONS);
  await Promise.all([pipeline(gzip, response), writeInTurn(text, gzip)]);
}

/** Unlike `pipeline`, it never asks for a piece while the sink still holds the last. */
async function writeInTurn(pieces: Iterable<Uint8Array>, sink: Writable): Promise<void> {
  for (const piece of pieces) {
    await new Promise<void>((resolve, reject) =>
      sink.write(piece, (error) => (error ? reject(error) : resolve())),
    );
  }
  sink.end();
}

function sendLine(response: ServerResponse, status: number, line: string): void {
  response.writeHead(status, { 'content-type': 'text/plain; charset=utf-8' }).end(`${line}\n`);
}
