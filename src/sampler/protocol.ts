// The messages between the sampler and its worker thread.
import type { Division } from '../model/breakdown.js';
import type { CgroupCharge } from '../model/charge.js';
import { errnoOf, MemheatError, messageOf, TargetGoneError } from '../model/errors.js';
import type { RouteName } from '../model/routes.js';
import type { SamplerOptions } from '../model/sampler-options.js';
import type { NamedMapping, SamplerStats, TargetSnapshot } from '../model/snapshot.js';
import type { TargetSpec } from '../model/specs.js';
import type { RegionsView } from '../model/views.js';

/** What a command needs of the sampler, beyond the user's options. */
export interface RunPlan {
  /** False leaves the whole budget to the working set. */
  readonly regions?: boolean;
  readonly favourRegions?: boolean;
  readonly backgroundRegions?: boolean;
  /** Divides every target's memory so. */
  readonly by?: Division;
  /** Some target will be given a rule for reclaim. */
  readonly reclaims?: boolean;
  /** Loads the page cache's hooks before the run's clock starts. */
  readonly watchesCgroups?: boolean;
  /** For a run of known length: the working set is sampled between these times from its start. */
  readonly sampleFromMs?: number;
  readonly durationMs?: number;
}

export interface WorkerData {
  readonly options: SamplerOptions;
  readonly plan: RunPlan;
  /** Report decisions as well. */
  readonly debug: boolean;
}

/** What the worker can be asked, and what it answers. */
export interface Calls {
  /** Answers with the spec, completed by what only the worker can know. */
  watch(spec: TargetSpec): TargetSpec;
  /** Answers with the last state of a cgroup that has been removed. */
  unwatch(id: string): TargetState | undefined;
  focus(id: string | undefined): void;
  divide(request: { id: string; by?: Division }): void;
  mappings(id: string): readonly NamedMapping[];
  directories(id: string): readonly string[];
  /** Brings the figures up to this moment, and sends an update before it answers. */
  flush(): void;
}

export interface Call {
  readonly serial: number;
  readonly name: keyof Calls;
  readonly argument: unknown;
}

export type TargetState = Omit<TargetSnapshot, 'labels' | 'regions'> & {
  /** Why the target cannot be read at the moment. */
  readonly fault?: string;
};

export type Report =
  | { readonly type: 'ready'; readonly route: RouteName; readonly thread?: string }
  | { readonly type: 'failed'; readonly error: PackedError }
  | {
      readonly type: 'answer';
      readonly serial: number;
      readonly result?: unknown;
      readonly error?: PackedError;
    }
  | {
      readonly type: 'update';
      readonly targets: readonly TargetState[];
      /** Of targets that have no other news, as a whole state costs more than the reading. */
      readonly charges: readonly (readonly [id: string, charge: CgroupCharge])[];
      readonly aggregations: readonly { readonly id: string; readonly regions: RegionsView }[];
      readonly gone: readonly string[];
      readonly warnings: readonly (readonly [topic: string, message: string])[];
      readonly decisions: readonly string[];
      readonly stats: SamplerStats;
    };

/** An error loses its class on the way between threads. */
export interface PackedError {
  readonly kind: 'gone' | 'expected' | 'bug';
  readonly message: string;
}

export function packError(error: unknown): PackedError {
  if (error instanceof TargetGoneError) return { kind: 'gone', message: error.message };
  if (error instanceof MemheatError) return { kind: 'expected', message: error.message };
  const errno = errnoOf(error);
  if (errno === undefined)
    return { kind: 'bug', message: (error as Error).stack ?? messageOf(error) };
  const remedy = errno === 'EMFILE' || errno === 'ENFILE' ? '; raise the limit on open files' : '';
  return { kind: 'expected', message: messageOf(error) + remedy };
}

export function unpackError({ kind, message }: PackedError): Error {
  if (kind === 'gone') return new TargetGoneError(message);
  return kind === 'expected' ? new MemheatError(message) : new Error(message);
}
