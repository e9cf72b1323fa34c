// A client for the two query routes that Prometheus, Thanos and Mimir share.
import { request as requestPlain, type IncomingMessage } from 'node:http';
import { request as requestSecure } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { errnoOf, MemheatError, messageOf } from '../../model/errors.js';
import { printable } from '../../model/printable.js';
import { VERSION } from '../../model/version.js';

const ANSWER_MS = 180_000;
const LARGEST_ANSWER_BYTES = 32 * 2 ** 20;
const RETRIES = 2;
const LONGEST_RETRY_SECONDS = 60;
/** How the servers say that a query asks too much at once. */
const TOO_MUCH = /too many|exceed|timed out|timeout|limit/i;

export interface PrometheusAccess {
  /** With any path prefix. */
  readonly url: URL;
  readonly headers: Readonly<Record<string, string>>;
  readonly ca?: string;
}

export type Labels = Readonly<Record<string, string | undefined>>;
type Sample = readonly [seconds: number, value: string];

export interface Row {
  readonly metric: Labels;
  readonly values: readonly Sample[];
}

interface Answer {
  readonly status?: string;
  readonly error?: string;
  readonly warnings?: unknown;
  readonly isPartial?: boolean;
  readonly data?: { readonly result?: unknown };
}

class TooMuchError extends MemheatError {}
class ResetError extends MemheatError {}

export class Prometheus {
  /** What the server said was missing from its answers. */
  readonly warnings = new Set<string>();

  answers = 0;
  #askedMs = performance.now();

  constructor(private readonly access: PrometheusAccess) {}

  /** For the answer that is due. */
  waitedMs(): number {
    return performance.now() - this.#askedMs;
  }

  /** Without any password. */
  get name(): string {
    return this.access.url.origin + this.access.url.pathname.replace(/\/+$/, '');
  }

  instant(query: string, seconds: number): Promise<Row[]> {
    return this.#ask('query', { query, time: String(seconds) });
  }

  /** A series may come in several rows, because a range that is too much is halved. */
  async *range(query: string, start: number, step: number, steps: number): AsyncGenerator<Row[]> {
    // A query front end would move a range onto the grid of its step.
    if (steps === 1 && start % step !== 0) {
      yield await this.instant(query, start);
      return;
    }
    const end = start + (steps - 1) * step;
    try {
      yield await this.#ask('query_range', {
        query,
        start: `${start}`,
        end: `${end}`,
        step: `${step}`,
      });
    } catch (error) {
      if (!(error instanceof TooMuchError) || steps === 1) throw error;
      const half = Math.ceil(steps / 2);
      yield* this.range(query, start, step, half);
      yield* this.range(query, start + half * step, step, steps - half);
    }
  }

  async #ask(route: string, form: Record<string, string>, retries = RETRIES): Promise<Row[]> {
    const again = async (seconds: number): Promise<Row[]> => {
      await sleep(1000 * Math.min(seconds, LONGEST_RETRY_SECONDS));
      return this.#ask(route, form, retries - 1);
    };
    this.#askedMs = performance.now();
    let response, text;
    try {
      ({ response, text } = await this.#post(route, form));
    } catch (error) {
      if (error instanceof ResetError && retries > 0) return again(1);
      throw error;
    }
    this.answers++;
    const { statusCode: status, headers } = response;
    const answer = parse(text);
    const said = printable(
      String(answer?.error ?? text)
        .trim()
        .slice(0, 300),
    );
    const isBusy = status === 429 || status === 502 || (status === 503 && !TOO_MUCH.test(said));
    if (isBusy && retries > 0) return again(Number(headers['retry-after']) || 1);
    if (status !== 200 || answer?.status === 'error') {
      const failure = `${this.name} answered ${status} (${said || 'no reason given'})`;
      const isAboutQuery = !isBusy && ![401, 403, 404, 407].includes(status!) && !headers.location;
      if (isAboutQuery && (status === 504 || TOO_MUCH.test(said))) {
        throw new TooMuchError(`${failure}: ask for less with --namespace`);
      }
      throw new MemheatError(`${failure}: ${remedyFor(response, headers.location)}`);
    }
    const rows = rowsOf(answer?.data?.result);
    if (rows === undefined) {
      throw new MemheatError(
        `${this.name} did not answer as Prometheus does (${said}): check the URL`,
      );
    }
    for (const warning of [answer?.warnings ?? []].flat())
      this.warnings.add(printable(JSON.stringify(warning)));
    if (answer?.isPartial) this.warnings.add('"isPartial"');
    return rows;
  }

  async #post(
    route: string,
    form: Record<string, string>,
  ): Promise<{ response: IncomingMessage; text: string }> {
    const { headers, ca } = this.access;
    const url = new URL(this.access.url);
    url.pathname = `${url.pathname.replace(/\/+$/, '')}/api/v1/${route}`;
    const signal = AbortSignal.timeout(ANSWER_MS);
    const options = {
      method: 'POST',
      headers: {
        'content-type': 'application/x-www-form-urlencoded',
        'user-agent': `memheat/${VERSION}`,
        ...headers,
      },
      signal,
      agent: false,
      ca,
      allowPartialTrustChain: true,
    };
    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        const request = url.protocol === 'https:' ? requestSecure : requestPlain;
        request(url, options, resolve)
          .on('error', reject)
          .end(new URLSearchParams(form).toString());
      });
      let text = '';
      for await (const chunk of response.setEncoding('utf8') as AsyncIterable<string>) {
        text += chunk;
        if (text.length <= LARGEST_ANSWER_BYTES) continue;
        throw new TooMuchError(
          `${this.name} gave too large an answer: ask for less with --namespace`,
        );
      }
      return { response, text };
    } catch (error) {
      if (error instanceof MemheatError) throw error;
      const cause = signal.aborted
        ? `none within ${ANSWER_MS / 1000} s`
        : messageOf(error) || errnoOf(error);
      const remedy = /certificate/.test(cause ?? '')
        ? 'give --prometheus-ca-file'
        : 'check --prometheus-url';
      const isReset = !signal.aborted && ['ECONNRESET', 'EPIPE'].includes(errnoOf(error) ?? '');
      throw new (isReset ? ResetError : MemheatError)(
        `no whole answer from ${this.name} (${cause}): ${remedy}`,
        {
          cause: error,
        },
      );
    }
  }
}

function remedyFor({ statusCode }: IncomingMessage, location: string | undefined): string {
  if (location !== undefined)
    return `it redirects to ${printable(location)}, so give that server's own URL`;
  if (statusCode === 401 || statusCode === 403)
    return 'check --prometheus-token-file and --prometheus-header';
  if (statusCode === 404) return 'the URL must hold any path prefix, such as /prometheus for Mimir';
  return "see the server's log";
}

/** Proxies answer in HTML or plain text, which the caller then quotes. */
function parse(text: string): Answer | undefined {
  try {
    return (JSON.parse(text) as Answer | null) ?? undefined;
  } catch {
    return undefined;
  }
}

/** Checked by hand, since a schema would copy each of millions of samples. */
function rowsOf(result: unknown): Row[] | undefined {
  if (!Array.isArray(result)) return undefined;
  const rows = (result as ({ metric?: Labels; value?: Sample; values?: Sample[] } | null)[]).map(
    (row) => ({ metric: row?.metric ?? {}, values: row?.values ?? [row?.value] }),
  );
  const isWhole = rows.every(({ values }) => Array.isArray(values) && values.every(Array.isArray));
  return isWhole ? (rows as Row[]) : undefined;
}
