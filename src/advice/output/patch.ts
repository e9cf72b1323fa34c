// Strategic merge patches, as `kubectl patch` and Kustomize take them. Each changes resources alone.
import { stringify } from 'yaml';
import { printable } from '../../model/printable.js';
import type { Advice } from '../advise.js';
import { quantity } from '../words.js';
import { workloadName } from './names.js';

const TEMPLATE = ['spec', 'template', 'spec'];
/** Each kind's API version, and the path to its pods' spec. */
const KINDS = new Map<string, readonly [string, readonly string[]]>([
  ['Deployment', ['apps/v1', TEMPLATE]],
  ['StatefulSet', ['apps/v1', TEMPLATE]],
  ['DaemonSet', ['apps/v1', TEMPLATE]],
  ['ReplicaSet', ['apps/v1', TEMPLATE]],
  ['ReplicationController', ['v1', TEMPLATE]],
  ['CronJob', ['batch/v1', ['spec', 'jobTemplate', ...TEMPLATE]]],
  ['Pod', ['v1', ['spec']]],
]);
/** Webhooks add these to pods. A patch of any other container that the template lacks is refused. */
const INJECTED =
  /^(istio-(proxy|init|validation)|linkerd-(proxy|init)|vault-agent(-init)?|consul-dataplane|kuma-sidecar|daprd|otc-container|gke-gcsfuse-sidecar)$/;
/** JSON lets these through, and YAML does not. */
const NOT_IN_YAML = /[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]/g;

const escaped = (text: string): string =>
  text.replace(
    NOT_IN_YAML,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
const comment = (text: string): string => `# ${escaped(printable(text))}\n`;
/** Kubernetes reads YAML 1.1, in which a bare `no` or `1e3` is no string. */
const yamlOf = (value: object): string =>
  escaped(
    stringify(value, {
      defaultStringType: 'QUOTE_DOUBLE',
      defaultKeyType: 'PLAIN',
      doubleQuotedAsJSON: true,
      lineWidth: 0,
    }),
  );
const shellWord = (word: string): string =>
  /^[\w./=-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;

export function advicePatches(all: readonly Advice[]): string {
  const byObject = new Map<string, Advice[][]>();
  let leftOut = '';
  for (const advice of all) {
    const why = whyNoPatch(advice);
    if (why !== undefined) {
      leftOut += comment(`No patch for ${workloadName(advice)}: ${why}`);
      continue;
    }
    const key = JSON.stringify(objectOf(advice) ?? advice.labels);
    if (!byObject.has(key)) byObject.set(key, []);
    const patches = byObject.get(key)!;
    // A merge puts the containers of a list in the patch's order, so a patch has one of each list.
    const open = patches.find((patch) =>
      patch.every(({ containerList }) => containerList !== advice.containerList),
    );
    if (open) open.push(advice);
    else patches.push([advice]);
  }
  return leftOut + [...byObject.values()].flat().map(documentOf).join('---\n');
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
  const { requestBytes, limitBytes, isLowerBound, currentLimitBytes, labels, reasons } = advice;
  if (requestBytes === null || limitBytes === null) return reasons[0];
  if (isLowerBound && limitBytes <= (currentLimitBytes ?? Infinity)) {
    return `a lower bound is no reason to set or lower a limit. ${reasons[0]}`;
  }
  const kind = objectOf(advice)?.kind;
  if (kind === undefined) return undefined;
  const why = advice.whyNoPatch ?? whyUnpatchable(kind, labels.container!);
  return (
    why &&
    `${why} Set the request to ${quantity(requestBytes)} and the limit to ${quantity(limitBytes)}.`
  );
}

function whyUnpatchable(kind: string, container: string): string | undefined {
  if (kind === 'Job') return "a Job's template cannot be changed once it is made.";
  if (!KINDS.has(kind)) return `the layout of a ${kind} is unknown.`;
  return kind !== 'Pod' && INJECTED.test(container)
    ? 'a webhook adds it, and takes its resources from annotations.'
    : undefined;
}

function resourcesOf(advice: Advice): object {
  const { requestBytes, limitBytes, isLowerBound, currentRequestBytes } = advice;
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

  const lists = Object.fromEntries(
    containers.map((advice) => [
      advice.containerList!,
      [{ name: advice.labels.container, resources: resourcesOf(advice) }],
    ]),
  ) as object;
  const { cluster, kind, name, namespace } = object;
  const [apiVersion, path] = KINDS.get(kind)!;
  const body = path.reduceRight<object>((inner, key) => ({ [key]: inner }), lists);
  const command = [
    ...['kubectl', 'patch', kind.toLowerCase(), name],
    ...(namespace === undefined ? [] : ['--namespace', namespace]),
    ...(kind === 'Pod' ? ['--subresource', 'resize'] : []),
    ...['--patch', JSON.stringify(body)],
  ];
  return (
    comments +
    comment(cluster === undefined ? 'To apply it:' : `To apply it, in the cluster ${cluster}:`) +
    comment(command.map(shellWord).join(' ')) +
    yamlOf({ apiVersion, kind, metadata: { name, namespace }, ...body })
  );
}
