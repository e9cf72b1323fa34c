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
import { VERSION } from '../model/version.js';
import { agentFamilies, type MetricsFeed } from './collect.js';
import { producerOf } from './opentelemetry.js';
import type { OtlpSettings } from './otlp-settings.js';

const EXPORTERS = {
  'http/protobuf': () => import('@opentelemetry/exporter-metrics-otlp-proto'),
  'http/json': () => import('@opentelemetry/exporter-metrics-otlp-http'),
  grpc: () => import('@opentelemetry/exporter-metrics-otlp-grpc'),
};

/** Keeps a request far below a collector's usual limit of 4 MiB. */
const POINTS_PER_REQUEST = 1000;
/** Beyond these a push is dropped, not queued: the next one carries newer values anyway. */
const UNANSWERED_REQUESTS = 4;
const LAST_PUSH_MS = 2000;

/** Pushes the agent's metrics until stopped. `nodeName` is given on Kubernetes. */
export async function pushOtlp(
  feed: MetricsFeed,
  settings: OtlpSettings & { readonly nodeName?: string },
  log: Log,
): Promise<{ close(): Promise<void> }> {
  forwardDiagnostics(log);
  const { OTLPMetricExporter } = await EXPORTERS[settings.protocol]();
  const reader = new PeriodicExportingMetricReader({
    exporter: logging(new OTLPMetricExporter({ concurrencyLimit: UNANSWERED_REQUESTS }), log),
    exportIntervalMillis: settings.intervalMs,
    exportTimeoutMillis: Math.min(settings.timeoutMs, settings.intervalMs),
    maxExportBatchSize: POINTS_PER_REQUEST,
    metricProducers: [producerOf(() => agentFamilies(feed))],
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
    // A failed push comes here again as a JSON stack trace.
    if (!line.startsWith('{')) log.warn('opentelemetry', line);
  };
  diag.setLogger(
    { error: warn, warn, info: ignore, debug: ignore, verbose: ignore },
    { logLevel: DiagLogLevel.WARN, suppressOverrideMessage: true },
  );
}
