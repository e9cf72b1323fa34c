import { UsageError } from '../model/errors.js';
import type { Environment } from '../model/settings.js';

const PROTOCOLS = ['http/protobuf', 'http/json', 'grpc'] as const;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export interface OtlpSettings {
  readonly protocol: (typeof PROTOCOLS)[number];
  readonly intervalMs: number;
  readonly timeoutMs: number;
}

/**
 * The OTEL_* variables that the exporters do not read themselves; undefined means off. A bad
 * endpoint is refused here, because the exporters would quietly send to localhost instead.
 */
export function otlpSettingsOf(environment: Environment): OtlpSettings | undefined {
  const read = (name: string): string | undefined => environment[name]?.trim() || undefined;
  const exporterVariable = (suffix: string): string =>
    read(`OTEL_EXPORTER_OTLP_METRICS_${suffix}`) === undefined
      ? `OTEL_EXPORTER_OTLP_${suffix}`
      : `OTEL_EXPORTER_OTLP_METRICS_${suffix}`;
  const milliseconds = (name: string, fallback: number): number => {
    const ms = Number(read(name) ?? fallback);
    if (Number.isInteger(ms) && ms > 0 && ms <= LONGEST_TIMER_MS) return ms;
    throw new UsageError(
      `${name} is "${read(name)}": give whole milliseconds, such as ${fallback}`,
    );
  };

  const endpoint = read(exporterVariable('ENDPOINT'));
  const exporters = (read('OTEL_METRICS_EXPORTER') ?? 'otlp').toLowerCase().split(/\s*,\s*/);
  const disabled = read('OTEL_SDK_DISABLED')?.toLowerCase() === 'true';
  if (endpoint === undefined || disabled || !exporters.includes('otlp')) return undefined;

  const protocolName = read(exporterVariable('PROTOCOL')) ?? 'http/protobuf';
  const protocol = PROTOCOLS.find((known) => known === protocolName.toLowerCase());
  if (protocol === undefined) {
    throw new UsageError(
      `${exporterVariable('PROTOCOL')} is "${protocolName}": use one of ${PROTOCOLS.join(', ')}`,
    );
  }
  const mayOmitScheme = protocol === 'grpc' && !endpoint.includes('://');
  const url = mayOmitScheme ? `https://${endpoint}` : endpoint;
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) {
    throw new UsageError(
      `${exporterVariable('ENDPOINT')} is not a URL: write http://HOST:PORT or https://HOST:PORT`,
    );
  }
  const intervalMs = milliseconds('OTEL_METRIC_EXPORT_INTERVAL', 60_000);
  return { protocol, intervalMs, timeoutMs: milliseconds('OTEL_METRIC_EXPORT_TIMEOUT', 30_000) };
}
