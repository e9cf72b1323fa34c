import type { IncomingMessage, ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { constants, createGzip } from 'node:zlib';
import { agentFamilies, type MetricsFeed } from '../export/collect.js';
import { PROMETHEUS_CONTENT_TYPE, prometheusText } from '../export/prometheus.js';
import { errnoOf, messageOf } from '../model/errors.js';
import type { Log } from '../model/log.js';
import { type ListenAddress } from '../model/settings.js';
import { listen, type Listener } from './listen.js';
import { ScrapeQueue } from './scrape-queue.js';

/** Serves /metrics, /healthz and /readyz, and logs where. */
export async function serveMetrics(
  feed: MetricsFeed,
  address: ListenAddress,
  log: Log,
): Promise<Listener> {
  const queue = new ScrapeQueue();

  const scrape = async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    try {
      await queue.run(request.socket, () => sendMetrics(feed, request, response));
    } catch (error) {
      response.destroy();
      if (errnoOf(error) === undefined) log.warn('scrape', `a scrape failed: ${messageOf(error)}`);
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
      sendLine(response, health.ok ? 200 : 503, health.ok ? 'ok' : health.reason);
    } else {
      sendLine(response, path === '/' ? 200 : 404, 'memheat serves /metrics, /healthz and /readyz');
    }
  };

  const listener = await listen(handle, address, '--web.listen-address');
  log.info(`serving ${listener.url}/metrics`);
  return listener;
}

/** Streams at the scraper's pace, so no whole answer is ever held in memory. */
function sendMetrics(
  feed: MetricsFeed,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const text = prometheusText(agentFamilies(feed));
  response.setHeader('content-type', PROMETHEUS_CONTENT_TYPE).setHeader('vary', 'accept-encoding');
  if (!/\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))/.test(String(request.headers['accept-encoding']))) {
    return pipeline(text, response);
  }
  response.setHeader('content-encoding', 'gzip');
  return pipeline(text, createGzip({ level: constants.Z_BEST_SPEED }), response);
}

function sendLine(response: ServerResponse, status: number, line: string): void {
  response.writeHead(status, { 'content-type': 'text/plain; charset=utf-8' }).end(`${line}\n`);
}
