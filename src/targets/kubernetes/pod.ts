import * as z from 'zod';
import type { ContainerSpec, QosClass } from '../../model/pod.js';

export const OPT_OUT_ANNOTATION = 'memheat/ignore';
const RECLAIM_ANNOTATION = 'memheat/reclaim';
const MIRROR_ANNOTATION = 'kubernetes.io/config.mirror';

/** The little of a Pod that is kept. */
export interface Pod {
  /** As in cgroup paths. For a static pod that is its configuration's hash, not the mirror's uid. */
  readonly cgroupUid: string;
  readonly uid: string;
  readonly namespace: string;
  readonly name: string;
  readonly optedOut: boolean;
  readonly allowsReclaim: boolean;
  /** It names a runtime class, so it may run in a sandbox such as gVisor's. */
  readonly mayBeSandboxed: boolean;
  /** By container id, for regular, init and ephemeral containers. */
  readonly containerNames: ReadonlyMap<string, string>;
  readonly containers: ReadonlyMap<string, ContainerSpec>;
  readonly qosClass?: QosClass;
}

const statuses = z
  .array(z.object({ name: z.string(), containerID: z.string().nullish() }))
  .nullish();

const cpu = z.object({ cpu: z.unknown().optional() }).nullish();
const specs = z
  .array(
    z.object({
      name: z.string(),
      restartPolicy: z.string().nullish(),
      resources: z.object({ requests: cpu, limits: cpu }).nullish(),
    }),
  )
  .nullish();

export const POD = z
  .object({
    metadata: z.object({
      uid: z.string(),
      namespace: z.string(),
      name: z.string(),
      annotations: z.record(z.string(), z.string()).nullish(),
    }),
    spec: z
      .object({ runtimeClassName: z.string().nullish(), containers: specs, initContainers: specs })
      .nullish(),
    status: z
      .object({
        qosClass: z.enum(['Guaranteed', 'Burstable', 'BestEffort']).optional().catch(undefined),
        containerStatuses: statuses,
        initContainerStatuses: statuses,
        ephemeralContainerStatuses: statuses,
      })
      .nullish(),
  })
  .transform(({ metadata: { uid, namespace, name, annotations }, spec, status }): Pod => {
    const containerNames = new Map<string, string>();
    const { qosClass, ...lists } = status ?? {};
    for (const container of Object.values(lists).flat()) {
      // The id follows its runtime, as in "containerd://3038bb...".
      const id = container?.containerID?.split('://').at(-1);
      if (container && id) containerNames.set(id, container.name);
    }
    const containers = new Map<string, ContainerSpec>();
    for (const list of ['containers', 'initContainers'] as const) {
      for (const { name, resources, restartPolicy } of spec?.[list] ?? []) {
        const { requests, limits } = resources ?? {};
        const hasFixedCpu = limits?.cpu !== undefined && limits.cpu === requests?.cpu;
        const runsOnce = list === 'initContainers' && restartPolicy !== 'Always';
        containers.set(name, { list, hasFixedCpu, runsOnce });
      }
    }
    return {
      containers,
      qosClass,
      cgroupUid: annotations?.[MIRROR_ANNOTATION] ?? uid,
      uid,
      namespace,
      name,
      optedOut: annotations?.[OPT_OUT_ANNOTATION]?.toLowerCase() === 'true',
      allowsReclaim: annotations?.[RECLAIM_ANNOTATION]?.toLowerCase() === 'true',
      mayBeSandboxed: Boolean(spec?.runtimeClassName),
      containerNames,
    };
  });
