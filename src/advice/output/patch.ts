// Strategic merge patches, one document for each object, as `kubectl patch` and Kustomize take them.
import { stringify } from 'yaml';
import { printable } from '../../model/printable.js';
import type { Advice } from '../advise.js';
import { workloadName } from './names.js';
import { quantity } from './table.js';

const TEMPLATE = ['spec', 'template', 'spec'];
/** Each kind's API version, and the path to its pods' spec. */
const KINDS = new Map<string, readonly [string, readonly string[]]>([
  ['Deployment', ['apps/v1', TEMPLATE]],
  ['StatefulSet', ['apps/v1', TEMPLATE]],
  ['DaemonSet', ['apps/v1', TEMPLATE]],
  ['ReplicaSet', ['apps/v1', TEMPLATE]],
  ['ReplicationController', ['v1', TEMPLATE]],
  ['Job', ['batch/v1', TEMPLATE]],
  ['CronJob', ['batch/v1', ['spec', 'jobTemplate', ...TEMPLATE]]],
  ['Pod', ['v1', ['spec']]],
]);

const comment = (text: string): string => `# ${printable(text)}\n`;
/** Kubernetes reads YAML 1.1, in which a bare `no` or `1e3` is no string. */
const yamlOf = (value: object): string =>
  stringify(value, {
    defaultStringType: 'QUOTE_DOUBLE',
    defaultKeyType: 'PLAIN',
    doubleQuotedAsJSON: true,
    lineWidth: 0,
  });

export function advicePatches(all: readonly Advice[]): string {
  const byObject = new Map<string, Advice[]>();
  let leftOut = '';
  for (const advice of all) {
    const why = whyNoPatch(advice);
    if (why !== undefined) {
      leftOut += comment(`No patch for ${workloadName(advice)}: ${why}`);
      continue;
    }
    const key = JSON.stringify(objectOf(advice) ?? advice.labels);
    byObject.set(key, [...(byObject.get(key) ?? []), advice]);
  }
  return leftOut + [...byObject.values()].map(documentOf).join('---\n');
}

function objectOf({
  labels,
}: Advice): { cluster?: string; namespace?: string; kind: string; name: string } | undefined {
  const { cluster, namespace, kind = 'Pod', workload: name = labels.pod, container } = labels;
  return name === undefined || container === undefined
    ? undefined
    : { cluster, namespace, kind, name };
}

function whyNoPatch(advice: Advice): string | undefined {
  const { requestBytes, limitBytes, isLowerBound, currentLimitBytes, containerList, reasons } =
    advice;
  if (requestBytes === null || limitBytes === null) return reasons[0];
  if (isLowerBound && limitBytes <= (currentLimitBytes ?? Infinity)) {
    return `a lower bound is no reason to set or lower a limit. ${reasons[0]}`;
  }
  if (containerList === null) return 'it has not been seen lately.';
  const kind = objectOf(advice)?.kind;
  if (kind === undefined || KINDS.has(kind)) return undefined;
  return `the layout of a ${kind} is unknown. Set the request to ${quantity(requestBytes)} and the limit to ${quantity(limitBytes)}.`;
}

function resourcesOf({
  requestBytes,
  limitBytes,
  isLowerBound,
  currentRequestBytes,
}: Advice): object {
  const request = Math.min(
    Math.max(requestBytes!, (isLowerBound && currentRequestBytes) || 0),
    limitBytes!,
  );
  return { requests: { memory: quantity(request) }, limits: { memory: quantity(limitBytes!) } };
}

/** A target outside Kubernetes gets the `resources` alone. */
function documentOf(containers: readonly Advice[]): string {
  const comments = containers
    .flatMap((advice) => [workloadName(advice), ...advice.reasons.map((reason) => `  ${reason}`)])
    .map(comment)
    .join('');
  const object = objectOf(containers[0]);
  if (object === undefined) return comments + yamlOf({ resources: resourcesOf(containers[0]) });

  const lists: Record<string, object[]> = {};
  for (const advice of containers) {
    (lists[advice.containerList!] ??= []).push({
      name: advice.labels.container,
      resources: resourcesOf(advice),
    });
  }
  const { kind, name, namespace } = object;
  const [apiVersion, path] = KINDS.get(kind)!;
  const body = path.reduceRight<object>((inner, key) => ({ [key]: inner }), lists);
  return comments + yamlOf({ apiVersion, kind, metadata: { name, namespace }, ...body });
}
