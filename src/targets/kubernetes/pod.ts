import * as z from 'zod';

export const OPT_OUT_ANNOTATION = 'memheat/ignore';
const MIRROR_ANNOTATION = 'kubernetes.io/config.mirror';

/** The little of a Pod that is kept. */
export interface Pod {
  /** As in cgroup paths. For a static pod that is its configuration's hash, not the mirror's uid. */
  readonly cgroupUid: string;
  readonly uid: string;
  readonly namespace: string;
  readonly name: string;
  readonly optedOut: boolean;
  /** It names a runtime class, so it may run in a sandbox such as gVisor's. */
  readonly mayBeSandboxed: boolean;
  /** By container id, for regular, init and ephemeral containers. */
  readonly containerNames: ReadonlyMap<string, string>;
}

const statuses = z
  .array(z.object({ name: z.string(), containerID: z.string().nullish() }))
  .nullish();

export const POD = z
  .object({
    metadata: z.object({
      uid: z.string(),
      namespace: z.string(),
      name: z.string(),
      annotations: z.record(z.string(), z.string()).nullish(),
    }),
    spec: z.object({ runtimeClassName: z.string().nullish() }).nullish(),
    status: z
      .object({
        containerStatuses: statuses,
        initContainerStatuses: statuses,
        ephemeralContainerStatuses: statuses,
      })
      .nullish(),
  })
  .transform(({ metadata: { uid, namespace, name, annotations }, spec, status }): Pod => {
    const containerNames = new Map<string, string>();
    for (const container of Object.values(status ?? {}).flat()) {
      // The id follows its runtime, as in "containerd://3038bb...".
      const id = container?.containerID?.split('://').at(-1);
      if (container && id) containerNames.set(id, container.name);
    }
    return {
      cgroupUid: annotations?.[MIRROR_ANNOTATION] ?? uid,
      uid,
      namespace,
      name,
      optedOut: annotations?.[OPT_OUT_ANNOTATION]?.toLowerCase() === 'true',
      mayBeSandboxed: Boolean(spec?.runtimeClassName),
      containerNames,
    };
  });
