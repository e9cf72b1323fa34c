import { SILENT_LOG, type Log } from '../model/log.js';
import { quoted } from '../model/printable.js';
import type { Environment } from '../model/settings.js';

const PROTOCOLS = ['http/protobuf', 'http/json', 'grpc'] as const;
const EXPORTERS = ['otlp', 'none', 'prometheus', 'console', 'logging'];
/** Node's timers go no further, so this also stands for no limit. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

export interface OtlpSettings {
  readonly protocol: (typeof PROTOCOLS)[number];
  readonly intervalMs: number;
  /** For a whole push, and for each of its requests. */
  readonly timeoutMs: number;
  readonly requestTimeoutMs: number;
}

/**
 * The OTEL_* variables that the exporters do not read themselves; undefined means off. As the
 * specification asks, a bad value is logged and ignored. A bad endpoint turns the push off, because
 * the exporters would quietly send to localhost instead.
 */
export function otlpSettingsOf(
  environment: Environment,
  log: Log = SILENT_LOG,
): OtlpSettings | undefined {
  const read = (name: string): string | undefined => environment[name]?.trim() || undefined;
  const complain = (name: string, remedy: string): void =>
    log.warn(name, `${name} is ${quoted(read(name) ?? '')}, which is ignored: ${remedy}`);
  /** The first of these variables that holds a good value. */
  function first<T>(
    names: string[],
    parse: (text: string) => T | undefined,
    remedy: string,
  ): T | undefined {
    for (const name of names.filter(read)) {
      const value = parse(read(name)!.toLowerCase());
      if (value !== undefined) return value;
      complain(name, remedy);
    }
    return undefined;
  }

  const endpointName = exporterVariables('ENDPOINT').find(read);
  if (endpointName === undefined) return undefined;
  if (first(['OTEL_SDK_DISABLED'], parseSwitch, 'write true or false')) return undefined;
  if (first(['OTEL_METRICS_EXPORTER'], namesOtlp, 'write otlp or none') === false) return undefined;

  const protocol =
    first(
      exporterVariables('PROTOCOL'),
      (text) => PROTOCOLS.find((known) => known === text),
      `use one of ${PROTOCOLS.join(', ')}`,
    ) ?? 'http/protobuf';
  const endpoint = read(endpointName)!;
  const url = protocol === 'grpc' && !endpoint.includes('://') ? `https://${endpoint}` : endpoint;
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) {
    // The value is not shown, as it may hold a password.
    log.warn(
      endpointName,
      `${endpointName} is not a URL, so nothing is pushed: write http://HOST:PORT or https://HOST:PORT`,
    );
    return undefined;
  }

  const intervalMs =
    first(['OTEL_METRIC_EXPORT_INTERVAL'], parseInterval, 'give whole milliseconds above 0') ??
    60_000;
  const timeout = (names: string[]): number | undefined =>
    first(names, parseTimeout, 'give whole milliseconds, or 0 for no limit');
  const timeoutMs = timeout(['OTEL_METRIC_EXPORT_TIMEOUT']) ?? 30_000;
  const requestTimeoutMs = timeout(exporterVariables('TIMEOUT')) ?? timeoutMs;
  return { protocol, intervalMs, timeoutMs, requestTimeoutMs };
}

function exporterVariables(suffix: string): string[] {
  return [`OTEL_EXPORTER_OTLP_METRICS_${suffix}`, `OTEL_EXPORTER_OTLP_${suffix}`];
}

function parseSwitch(text: string): boolean | undefined {
  return ['true', 'false'].includes(text) ? text === 'true' : undefined;
}

function namesOtlp(text: string): boolean | undefined {
  const named = text.split(/\s*,\s*/).filter((name) => EXPORTERS.includes(name));
  return named.length === 0 ? undefined : named.includes('otlp');
}

function parseInterval(text: string): number | undefined {
  return /^0*[1-9]\d*$/.test(text) ? Math.min(Number(text), LONGEST_TIMER_MS) : undefined;
}

function parseTimeout(text: string): number | undefined {
  return /^0+$/.test(text) ? LONGEST_TIMER_MS : parseInterval(text);
}
