// The official client adds some 70 MiB to the process, for the two requests that are made here.
import { readFileSync } from 'node:fs';
import { get as getPlain, type IncomingMessage } from 'node:http';
import { get as getSecure } from 'node:https';
import { join } from 'node:path';
import { messageOf } from '../../model/errors.js';
import type { KubernetesSettings } from '../../model/settings.js';
import { VERSION } from '../../model/version.js';

const LARGEST_LIST_BYTES = 32 * 2 ** 20;
const LARGEST_EVENT_CHARACTERS = 4 * 2 ** 20;
const LARGEST_ERROR_BYTES = 2 ** 16;
const KEEP_ALIVE_MS = 30_000;

export type ApiAccess = Pick<KubernetesSettings, 'credentialsDirectory'> & { apiServer: string };

/** The server refused, with an HTTP status or with a Status in a watch. */
export class StatusError extends Error {
  constructor(
    readonly status: number,
    detail: string | undefined,
    /** How long the server asked to be left alone. */
    readonly retryAfterMs = 0,
  ) {
    super(`status ${status}${detail ? `: ${detail}` : ''}`);
  }
}

/** The answer is not what the protocol promises. */
export class GarbageError extends Error {}

/** Requests /api/v1/pods. Credentials are read each time, because the kubelet rotates them. */
export async function requestPods(
  { apiServer, credentialsDirectory }: ApiAccess,
  query: Record<string, string>,
  signal: AbortSignal,
): Promise<IncomingMessage> {
  const url = new URL(`${apiServer.replace(/\/$/, '')}/api/v1/pods`);
  url.search = new URLSearchParams(query).toString();
  const read = (name: string): string => readFileSync(join(credentialsDirectory, name), 'utf8');
  const headers = { accept: 'application/json', 'user-agent': `memheat/${VERSION}` };
  const options = { signal, headers, agent: false };
  // Plain HTTP is for `kubectl proxy`, and must not carry the token.
  // As for Go's clients, the CA may be an intermediate: it is trusted without its own issuer.
  const trust = { allowPartialTrustChain: true };
  const request =
    url.protocol === 'http:'
      ? getPlain(url, options)
      : getSecure(url, {
          ...options,
          ...trust,
          ca: read('ca.crt'),
          headers: { ...headers, authorization: `Bearer ${read('token').trim()}` },
        });
  request.setSocketKeepAlive(true, KEEP_ALIVE_MS);
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    request.on('response', resolve).on('error', reject);
  });
  if (response.statusCode === 200) return response;
  const detail = await readJson(response, LARGEST_ERROR_BYTES).then(
    (status) => (status as { message?: unknown } | null)?.message,
    messageOf,
  );
  throw new StatusError(
    response.statusCode ?? 0,
    typeof detail === 'string' ? detail : undefined,
    retryAfterMsOf(response.headers['retry-after']),
  );
}

/** The header holds seconds or a date. */
function retryAfterMsOf(header = ''): number {
  const ms = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return ms > 0 ? ms : 0;
}

export async function readJson(
  response: IncomingMessage,
  limit = LARGEST_LIST_BYTES,
): Promise<unknown> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > limit) throw new GarbageError(`an answer of over ${limit} bytes`);
    chunks.push(chunk);
  }
  return parseJson(Buffer.concat(chunks).toString());
}

/** A watch sends one JSON value a line, cut into chunks anywhere. */
export async function* readJsonLines(response: IncomingMessage): AsyncGenerator<unknown> {
  let unfinished = '';
  for await (const chunk of response.setEncoding('utf8') as AsyncIterable<string>) {
    const lines = chunk.split('\n');
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop() ?? '';
    for (const line of lines) if (line.trim() !== '') yield parseJson(line);
    if (unfinished.length > LARGEST_EVENT_CHARACTERS) throw new GarbageError('an endless event');
  }
  if (unfinished.trim() !== '') yield parseJson(unfinished);
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (cause) {
    const start = JSON.stringify(text.slice(0, 60));
    throw new GarbageError(`an answer that is not JSON but ${start}`, { cause });
  }
}
