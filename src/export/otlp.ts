import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { format } from 'node:util';
import { diag, DiagLogLevel } from '@opentelemetry/api';
import {
  defaultResource,
  detectResources,
  envDetector,
  resourceFromAttributes,
} from '@opentelemetry/resources';
import {
  MeterProvider,
  PeriodicExportingMetricReader,
  type PushMetricExporter,
} from '@opentelemetry/sdk-metrics';
import { errnoOf, messageOf } from '../model/errors.js';
import type { Log } from '../model/log.js';
import type { SeriesSetName } from '../model/settings.js';
import { VERSION } from '../model/version.js';
import { agentFamilies, type MetricsFeed } from './collect.js';
import { EndedTargets } from './ended-targets.js';
import type { MetricFamily } from './definition.js';
import { producerOf } from './opentelemetry.js';
import { createExporter } from './otlp-exporter.js';
import type { OtlpSettings } from './otlp-settings.js';
import { withEndings } from './otlp-stale.js';

/** Keeps a request far below a collector's usual limit of 4 MiB. */
const POINTS_PER_REQUEST = 1000;
const LAST_PUSH_MS = 2000;

/** Pushes the agent's metrics until stopped. `nodeName` is given on Kubernetes. */
export async function pushOtlp(
  feed: MetricsFeed,
  settings: OtlpSettings & { readonly nodeName?: string; readonly series?: SeriesSetName },
  log: Log,
): Promise<{ close(): Promise<void> }> {
  forwardDiagnostics(log);
  let exporter;
  try {
    exporter = await createExporter(settings);
  } catch (error) {
    log.warn('otlp', `nothing is pushed (${messageOf(error)}): check the OTEL_* variables`);
    return { close: () => Promise.resolve() };
  }
  const ended = new EndedTargets();
  const families = withEndings(() =>
    agentFamilies(feed, undefined, Infinity, ended, settings.series),
  );
  const reader = new PeriodicExportingMetricReader({
    exporter: logging(exporter, log),
    exportIntervalMillis: settings.intervalMs,
    exportTimeoutMillis: Math.min(settings.timeoutMs, settings.intervalMs),
    maxExportBatchSize: POINTS_PER_REQUEST,
    metricProducers: [producerOf(() => withScrapeLabels(families(), settings.nodeName))],
  });
  const identity = resourceFromAttributes({
    'service.name': 'memheat',
    'service.version': VERSION,
    'service.instance.id': randomUUID(),
    ...(settings.nodeName !== undefined && { 'k8s.node.name': settings.nodeName }),
  });
  const provider = new MeterProvider({
    resource: defaultResource()
      .merge(identity)
      .merge(detectResources({ detectors: [envDetector] })),
    readers: [reader],
  });
  log.info(`pushing OTLP over ${settings.protocol} every ${settings.intervalMs} ms`);

  return {
    async close() {
      await Promise.race([provider.shutdown(), sleep(LAST_PUSH_MS, undefined, { ref: false })]);
    },
  };
}

/** Prometheus calls k8s.pod.name "k8s_pod_name", which joins with nothing of cAdvisor's. */
function withScrapeLabels(families: MetricFamily[], node: string | undefined): MetricFamily[] {
  return families.map(({ metric, points }) => ({
    metric,
    points: points.map((point) => {
      const labels: Record<string, string> = { ...point.labels, ...(node && { node }) };
      for (const name of ['namespace', 'pod', 'container'] as const) {
        const value = point.target?.[name];
        if (value !== undefined) labels[name] = value;
      }
      return { ...point, labels };
    }),
  }));
}

function logging(exporter: PushMetricExporter, log: Log): PushMetricExporter {
  return {
    export: (metrics, done) =>
      exporter.export(metrics, (result) => {
        if (result.error) {
          const cause = messageOf(result.error) || errnoOf(result.error);
          log.warn('otlp', `an OTLP push was dropped (${cause}): check the collector`);
        }
        done(result);
      }),
    forceFlush: () => exporter.forceFlush(),
    shutdown: () => exporter.shutdown(),
  };
}

/** The SDK says only here that a variable is bad, a push timed out or points were rejected. */
function forwardDiagnostics(log: Log): void {
  const ignore = (): void => undefined;
  const warn = (...parts: unknown[]): void => {
    const line = format(...parts.filter((part) => typeof part === 'string'));
    // A failed push comes again as a JSON stack trace. Timeouts are judged in otlp-settings.ts.
    if (!line.startsWith('{') && !/OTLP_\w*TIMEOUT/.test(line)) log.warn('opentelemetry', line);
  };
  diag.setLogger(
    { error: warn, warn, info: ignore, debug: ignore, verbose: ignore },
    { logLevel: DiagLogLevel.WARN, suppressOverrideMessage: true },
  );
}
