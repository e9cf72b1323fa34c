import mock from '@elastic/mockotlpserver';
import { METRICS } from '../../dist/export/collect.js';
import { TARGET_ATTRIBUTES } from '../../dist/export/opentelemetry.js';

const LABEL_OF = Object.fromEntries(Object.entries(TARGET_ATTRIBUTES).map(([k, v]) => [v, k]));

/** Elastic's receiver on loopback. `requests` holds the resource metrics of each request. */
export async function startCollector(protocol, port = 0) {
  const requests = [];
  const service = protocol === 'grpc' ? 'grpc' : 'http';
  const server = new mock.MockOtlpServer({
    logLevel: 'error',
    services: [service],
    [`${service}Hostname`]: '127.0.0.1',
    [`${service}Port`]: port,
    onMetrics: (raw) => requests.push(...mock.normalizeMetrics(raw).resourceMetrics),
  });
  await server.start();
  const endpoint = server[`${service}Url`].origin;
  return {
    requests,
    env: { OTEL_EXPORTER_OTLP_ENDPOINT: endpoint, OTEL_EXPORTER_OTLP_PROTOCOL: protocol },
    close: () => server.close(),
  };
}

export const metricsOf = (request) => request.scopeMetrics.flatMap(({ metrics }) => metrics);

export const pointsOf = (metric) => (metric.gauge ?? metric.sum).dataPoints;
export const hasEnded = ({ flags }) => flags === 1;

/** A request's living points under their Prometheus names, in the form that parseScrape gives. */
export function asScrape(request) {
  return metricsOf(request).flatMap((metric) =>
    pointsOf(metric)
      .filter((point) => !hasEnded(point))
      .map(({ attributes = {}, asDouble }) => ({
        name: METRICS.find(({ otelName }) => otelName === metric.name).name,
        labels: Object.fromEntries(
          Object.entries(attributes)
            .filter(([key]) => key !== 'node')
            .map(([key, value]) => [LABEL_OF[key] ?? key, String(value)]),
        ),
        value: asDouble,
      })),
  );
}

/** What Prometheus calls a metric that comes by OTLP: its unit and type become suffixes. */
export function pushedName({ otelName, unit, type }) {
  const words = otelName.split(/[._]/);
  const ratio = unit === '1' && type === 'gauge' ? 'ratio' : undefined;
  const suffixes = [{ By: 'bytes', s: 'seconds' }[unit], ratio, type === 'counter' && 'total'];
  return [...words, ...suffixes.filter((suffix) => suffix && !words.includes(suffix))].join('_');
}
