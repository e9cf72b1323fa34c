import { setTimeout as sleep } from 'node:timers/promises';
import * as z from 'zod';
import { errnoOf, messageOf } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import type { KubernetesSettings } from '../../model/settings.js';
import {
  GarbageError,
  readJson,
  readJsonLines,
  requestPods,
  StatusError,
  type ApiAccess,
} from './api-client.js';
import { POD, type Pod } from './pod.js';

export const WATCH_TIMING = {
  /** For a whole list, or for a watch to begin. */
  answerMs: 30_000,
  /** The server is asked to end a watch after one to two times this. */
  watchMs: 300_000,
  firstRetryMs: 500,
  longestRetryMs: 30_000,
};

const MOST_PODS = 10_000;
/** A server that asks for more is taken to be mistaken. */
const LONGEST_RETRY_AFTER_MS = 600_000;
/** Finished pods have no cgroups, and a node may keep thousands of them. */
const UNFINISHED = 'status.phase!=Succeeded,status.phase!=Failed';
const GONE = 410;
/** Among other things, "too large resource version": the server's history was rolled back. */
const TIMEOUT = 504;

const VERSIONED = z.object({ metadata: z.object({ resourceVersion: z.string().min(1) }) });
const LIST = z.object({
  metadata: z.object({ resourceVersion: z.string().min(1), continue: z.string().nullish() }),
  items: z.array(POD).nullable(),
});
const EVENT = z.object({
  type: z.enum(['ADDED', 'MODIFIED', 'DELETED', 'BOOKMARK', 'ERROR']),
  object: z.unknown(),
});
const STATUS = z.object({
  code: z.number(),
  message: z.string().optional(),
  details: z.object({ retryAfterSeconds: z.number().optional() }).nullish(),
});

type WatchSettings = ApiAccess & Pick<KubernetesSettings, 'nodeName' | 'labelSelector'>;

/** This node's pods, kept current by a list and then a watch. It outlasts any fault of the server. */
export class PodWatch {
  /** False while the server is out of reach: the pods are then the last that were seen. */
  isCurrent = false;
  hasListed = false;
  /** Why the server is out of reach, and the remedy. */
  trouble: string | undefined;
  /** Resolves when the first list has come or has failed. */
  readonly firstAnswer: Promise<void>;

  #pods = new Map<string, Pod>();
  /** The newest version seen. "0" takes any, and undefined only the very latest. */
  #resourceVersion: string | undefined = '0';
  #needsList = true;
  #request = new AbortController();
  readonly #stopping = new AbortController();
  readonly #finished: Promise<void>;
  #answered = (): void => undefined;

  constructor(
    private readonly settings: WatchSettings,
    private readonly log: Log,
    private readonly timing = WATCH_TIMING,
  ) {
    this.firstAnswer = new Promise((resolve) => (this.#answered = resolve));
    this.#finished = this.#run();
  }

  pod(cgroupUid: string): Pod | undefined {
    return this.#pods.get(cgroupUid);
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    this.#request.abort();
    await this.#finished;
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    const { firstRetryMs, longestRetryMs, answerMs } = this.timing;
    let retryMs = firstRetryMs;
    while (!signal.aborted) {
      const startMs = performance.now();
      let askedMs = 0;
      try {
        if (this.#needsList) await this.#within(answerMs, () => this.#list());
        this.#answered();
        await this.#watch();
      } catch (error) {
        if (!signal.aborted) this.#failed(error);
        if (error instanceof StatusError)
          askedMs = Math.min(error.retryAfterMs, LONGEST_RETRY_AFTER_MS);
        this.#answered();
      }
      // Only a watch that lasted resets the pause, so a server that hangs up at once is spared too.
      if (performance.now() - startMs > 2 * answerMs) retryMs = firstRetryMs;
      // The jitter keeps thousands of nodes from coming back at one moment.
      const pauseMs = askedMs + retryMs * (0.5 + Math.random() / 2);
      // It rejects only on stop(), which ends the loop.
      await sleep(pauseMs, undefined, { signal }).catch(() => null);
      retryMs = Math.min(retryMs * 2, longestRetryMs);
    }
  }

  async #list(): Promise<void> {
    const pods = new Map<string, Pod>();
    // A list that names a version is served whole from the API server's cache, and is no older than
    // that. Without one, etcd may read every pod there is, so that is the last resort.
    const resourceVersion = this.#resourceVersion;
    let position: Record<string, string> = resourceVersion ? { resourceVersion } : { limit: '500' };
    for (;;) {
      const response = await this.#get(position);
      const { metadata, items } = LIST.parse(await readJson(response));
      for (const pod of items ?? []) remember(pods, pod);
      if (!metadata.continue) {
        this.#pods = pods;
        this.#resourceVersion = metadata.resourceVersion;
        this.#needsList = false;
        this.hasListed = true;
        this.#reached();
        return;
      }
      position = { limit: '500', continue: metadata.continue };
    }
  }

  async #watch(): Promise<void> {
    const { watchMs, answerMs } = this.timing;
    const seconds = Math.ceil((watchMs * (1 + Math.random())) / 1000);
    const query = {
      watch: 'true',
      resourceVersion: this.#resourceVersion!,
      allowWatchBookmarks: 'true',
      timeoutSeconds: String(seconds),
    };
    const response = await this.#within(answerMs, () => this.#get(query));
    this.#reached();
    await this.#within(seconds * 1000 + answerMs, async () => {
      for await (const event of readJsonLines(response)) this.#apply(EVENT.parse(event));
    });
  }

  #apply({ type, object }: z.output<typeof EVENT>): void {
    if (type === 'ERROR') {
      const { code, message, details } = STATUS.parse(object);
      throw new StatusError(code, message, (details?.retryAfterSeconds ?? 0) * 1000);
    }
    if (type !== 'BOOKMARK') {
      const pod = POD.parse(object);
      if (type !== 'DELETED') remember(this.#pods, pod);
      // A static pod's new mirror may have arrived before the old one's deletion.
      else if (this.pod(pod.cgroupUid)?.uid === pod.uid) this.#pods.delete(pod.cgroupUid);
    }
    this.#resourceVersion = VERSIONED.parse(object).metadata.resourceVersion;
  }

  #get(query: Record<string, string>): ReturnType<typeof requestPods> {
    this.#stopping.signal.throwIfAborted();
    const { nodeName, labelSelector } = this.settings;
    const selectors = {
      fieldSelector: `spec.nodeName=${nodeName},${UNFINISHED}`,
      ...(labelSelector !== undefined && { labelSelector }),
    };
    this.#request = new AbortController();
    return requestPods(this.settings, { ...selectors, ...query }, this.#request.signal);
  }

  /** Breaks off the request in flight if `work` takes too long. */
  async #within<T>(ms: number, work: () => Promise<T>): Promise<T> {
    let timer;
    const timeout = new Promise<never>((_resolve, reject) => {
      timer = setTimeout(() => {
        reject(new Error('no answer in time'));
        this.#request.abort();
      }, ms);
    });
    try {
      return await Promise.race([work(), timeout]);
    } finally {
      clearTimeout(timer);
    }
  }

  #reached(): void {
    if (this.trouble !== undefined) this.log.info('the API server gives pods again');
    this.isCurrent = true;
    this.trouble = undefined;
  }

  #failed(error: unknown): void {
    const status = error instanceof StatusError ? error.status : undefined;
    const isMalformed = error instanceof z.ZodError;
    const isVersionRefused = status === GONE || status === TIMEOUT;
    if (isVersionRefused && this.#needsList && this.#resourceVersion !== '0') {
      this.#resourceVersion = undefined;
    }
    if (isVersionRefused || isMalformed || error instanceof GarbageError) this.#needsList = true;
    this.isCurrent = false;
    if (status === GONE) return;
    const cause = isMalformed ? describeMalformed(error) : messageOf(error) || errnoOf(error);
    const remedy = status === 403 ? 'let the service account list and watch pods' : 'retrying';
    this.trouble = `no pod names from ${new URL(this.settings.apiServer).host} (${cause}): ${remedy}`;
    this.log.warn('kubernetes-api', this.trouble);
  }
}

function describeMalformed({ issues: [{ path, message }] }: z.ZodError): string {
  return `an answer that is not pods: at "${path.join('.')}", ${message}`;
}

function remember(pods: Map<string, Pod>, pod: Pod): void {
  if (pods.size >= MOST_PODS) throw new GarbageError(`over ${MOST_PODS} pods on one node`);
  pods.set(pod.cgroupUid, pod);
}
