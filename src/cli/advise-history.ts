import { readFileSync } from 'node:fs';
import { validateHeaderName, validateHeaderValue } from 'node:http';
import { setFlagsFromString } from 'node:v8';
import { readHistory } from '../advice/history/history.js';
import { Prometheus, type PrometheusAccess } from '../advice/history/prometheus.js';
import { messageOf, UsageError } from '../model/errors.js';
import type { Log } from '../model/log.js';
import type { Settings } from '../model/settings.js';
import { showProgress } from '../terminal/progress.js';

const DEFAULT_HISTORY_MS = 7 * 86_400_000;
/** Without a terminal, progress is logged only while one answer takes longer than this. */
const SLOW_MS = 5000;

export interface HistoryOptions {
  readonly prometheusUrl: string;
  readonly prometheusTokenFile?: string;
  readonly prometheusCaFile?: string;
  readonly prometheusHeader?: readonly string[];
  readonly history?: number;
  readonly until?: number;
  readonly cluster?: string;
  readonly namespace?: readonly string[];
}

export async function lookBack(
  { kubernetes }: Settings,
  options: HistoryOptions,
  log: Log,
): ReturnType<typeof readHistory> {
  // The answers are garbage once read, but V8 would let its heap swell to several times their size.
  setFlagsFromString('--optimize-for-size --semi-space-growth-factor=1');
  const { history = DEFAULT_HISTORY_MS, until = Date.now(), cluster, namespace = [] } = options;
  const prometheus = new Prometheus(accessOf(options));
  const startedMs = performance.now();
  const describe = (): string =>
    `waiting for ${prometheus.name}: ${prometheus.answers} answers in ${Math.round((performance.now() - startedMs) / 1000)}s`;
  const hideProgress = showProgress(process.stderr, describe);
  const logging = setInterval(() => {
    if (!process.stderr.isTTY && prometheus.waitedMs() > SLOW_MS) log.info(describe());
  }, SLOW_MS);
  return readHistory(prometheus, {
    end: Math.floor(until / 1000),
    seconds: Math.round(history / 1000),
    cluster,
    namespaces: [...namespace.flatMap((names) => names.split(',')), ...kubernetes.namespaces],
    excludedNamespaces: kubernetes.excludedNamespaces,
  }).finally(() => {
    hideProgress();
    clearInterval(logging);
  });
}

/** No message repeats a value, as any of them may hold a secret. */
function accessOf(options: HistoryOptions): PrometheusAccess {
  const { prometheusUrl, prometheusTokenFile: tokenFile, prometheusCaFile: caFile } = options;
  if (!/^https?:\/\//i.test(prometheusUrl) || !URL.canParse(prometheusUrl)) {
    throw new UsageError(
      '--prometheus-url is not a URL: write http://HOST:PORT or https://HOST:PORT/PREFIX',
    );
  }
  const headers: Record<string, string> = {};
  const addHeader = (flag: string, name: string, value: string): void => {
    try {
      validateHeaderName(name);
      validateHeaderValue(name, value);
    } catch (error) {
      throw new UsageError(`${flag} cannot be sent: ${messageOf(error)}`);
    }
    headers[name.toLowerCase()] = value;
  };
  for (const header of options.prometheusHeader ?? []) {
    const [, name, value] = /^\s*([^:=\s]+)\s*[:=](.*)$/s.exec(header) ?? [];
    if (name === undefined)
      throw new UsageError('--prometheus-header is not a header: write "NAME: VALUE"');
    addHeader('--prometheus-header', name, value.trim());
  }
  if (tokenFile !== undefined) {
    const flag = '--prometheus-token-file';
    addHeader(flag, 'authorization', `Bearer ${readText(flag, tokenFile)}`);
  }
  const ca = caFile === undefined ? undefined : readText('--prometheus-ca-file', caFile);
  if (ca?.includes('-----BEGIN') === false) {
    throw new UsageError('--prometheus-ca-file holds no certificate: give a PEM file');
  }
  return { url: new URL(prometheusUrl), headers, ca };
}

function readText(flag: string, path: string): string {
  let text;
  try {
    text = readFileSync(path, 'utf8').trim();
  } catch (error) {
    throw new UsageError(`${flag} cannot be read: ${messageOf(error)}`);
  }
  if (text === '') throw new UsageError(`${flag} names an empty file: check the path`);
  return text;
}
