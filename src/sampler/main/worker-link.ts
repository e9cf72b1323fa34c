import { Worker } from 'node:worker_threads';
import { MemheatError, messageOf } from '../../model/errors.js';
import type { RouteName } from '../../model/routes.js';
import { unpackError, type Calls, type Report, type WorkerData } from '../protocol.js';

/** Sampling makes short-lived garbage only, and V8 would grow this space to 48 MiB for it. */
const YOUNG_GENERATION_MIB = 2;

export interface LinkEvents {
  update(report: Extract<Report, { type: 'update' }>): void;
  /** The thread ended without being asked to, after it had become ready. */
  died(cause: string): void;
}

/** One sampling thread, as the main thread sees it. */
export class WorkerLink {
  /** Resolves once the probe is loaded and a route has passed its self-test. */
  readonly ready: Promise<RouteName>;
  /** Its path below /proc, once that is known. */
  thread = 'unknown';

  private readonly worker: Worker;
  private readonly waiting = new Map<
    number,
    { resolve(result: unknown): void; reject(error: Error): void }
  >();
  private serial = 0;
  private state: 'starting' | 'running' | 'ended' = 'starting';

  constructor(workerData: WorkerData, events: LinkEvents) {
    this.worker = new Worker(new URL('../worker/worker.js', import.meta.url), {
      name: 'memheat-sampler',
      workerData,
      // Flags such as --input-type describe the caller's entry point, not this one.
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MIB },
    });
    let cause = 'it exited';
    this.worker.on('error', (error) => (cause = messageOf(error)));
    this.ready = new Promise((resolve, reject) => {
      this.worker.on('message', (report: Report) => {
        if (report.type === 'update') events.update(report);
        else if (report.type === 'answer') this.settle(report);
        else if (report.type === 'failed') reject(unpackError(report.error));
        else if (this.state === 'starting') {
          this.state = 'running';
          this.thread = report.thread ?? this.thread;
          resolve(report.route);
        }
      });
      this.worker.on('exit', () => {
        const error = new MemheatError(`the sampling thread ended: ${cause}`);
        const wasRunning = this.state === 'running';
        this.state = 'ended';
        reject(error);
        for (const call of this.waiting.values()) call.reject(error);
        if (wasRunning) events.died(cause);
      });
    });
  }

  get isRunning(): boolean {
    return this.state === 'running';
  }

  call<Name extends keyof Calls>(
    name: Name,
    ...[argument]: Parameters<Calls[Name]>
  ): Promise<ReturnType<Calls[Name]>> {
    if (this.state === 'ended')
      return Promise.reject(new MemheatError('the sampling thread has ended'));
    return new Promise((resolve, reject) => {
      this.waiting.set(++this.serial, { resolve, reject });
      this.worker.postMessage({ serial: this.serial, name, argument });
    });
  }

  /** The addon's objects close their descriptors as the thread is torn down. */
  async stop(): Promise<void> {
    this.state = 'ended';
    await this.worker.terminate();
  }

  private settle({ serial, result, error }: Extract<Report, { type: 'answer' }>): void {
    const call = this.waiting.get(serial);
    this.waiting.delete(serial);
    if (error === undefined) call?.resolve(result);
    else call?.reject(unpackError(error));
  }
}
