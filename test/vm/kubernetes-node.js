// Runs inside the guest, in the pods' network namespace, and plays the kubelet.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { ApiServer } from '../support/api-server.js';
import { eventually } from '../support/eventually.js';
import { cgroupPathOf, podNamed } from '../support/pods.js';
import { parseScrape, seriesOf } from '../support/scrape.js';
import { toFlags } from '../support/workload.js';
import { ociConfig } from './kubernetes-oci.js';
import { containerCommands } from './page-cache/containers.js';
import { mountFileSystem } from './page-cache/file-systems.js';
import { toArguments } from './page-cache/file-user.js';

const { EXCHANGE } = process.env;
const input = JSON.parse(readFileSync(`${EXCHANGE}/input.json`, 'utf8'));
const { image, agentPod, workloads, pool, reader } = input;
const api = await new ApiServer().start();
const node = { image, api, networkNamespace: `/proc/${process.pid}/ns/net` };
/** Under emulation a scrape takes about a second of the time that sampling needs. */
const PATIENTLY = { timeoutMs: 600_000, everyMs: 5000 };
const SETTLE_MS = 10_000;

function runContainer(podName, containerName, pod) {
  const id = `${podName}-${containerName}`;
  const config = ociConfig(node, pod, cgroupPathOf(podName, containerName));
  mkdirSync(`/tmp/${id}`);
  writeFileSync(`/tmp/${id}/config.json`, JSON.stringify(config));
  const stdio = ['pipe', 'pipe', 'inherit'];
  const runc = spawn('runc', ['run', '--bundle', `/tmp/${id}`, id], { stdio });
  const status = once(runc, 'exit').then(([code]) => code);
  const stop = (signal) => (execFileSync('runc', ['kill', id, signal]), status);
  return { stdout: runc.stdout, status, stop };
}

function unprivileged(command, args) {
  const securityContext = { runAsUser: 65534, readOnlyRootFilesystem: true, capabilities: {} };
  return { containers: [{ command: [command], args, securityContext }] };
}

/** Resolves once the pod's container has printed something. */
async function runPod(name, pod) {
  api.put(podNamed(name));
  runContainer(name, 'sandbox', unprivileged('/pause', ['infinity']));
  const container = runContainer(name, 'app', pod);
  await once(container.stdout, 'data');
  return container;
}

function runWorkload(name, options) {
  return runPod(name, unprivileged('/workload', toFlags(options)));
}

function runFileReader(name, sizes) {
  const path = mountFileSystem('ext4');
  chmodSync(path, 0o777);
  const commands = containerCommands('/data/file', { fileSystem: 'ext4', use: 'read', ...sizes });
  const pod = unprivileged('/file-user', toArguments(commands));
  pod.volumes = [{ name: 'data', hostPath: { path } }];
  pod.containers[0].volumeMounts = [{ name: 'data', mountPath: '/data' }];
  return runPod(name, pod);
}

async function get(path) {
  const [{ containerPort }] = agentPod.containers[0].ports;
  const response = await fetch(`http://127.0.0.1:${containerPort}${path}`);
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return response.text();
}

/** Measures one container with `wss` from the agent's pod, less one capability. */
async function measureWithout(capability, podName) {
  const pod = structuredClone(agentPod);
  const [container] = pod.containers;
  const { capabilities } = container.securityContext;
  capabilities.add = capabilities.add.filter((name) => name !== capability);
  container.args = [
    ...['wss', '--json', '--duration=5s', `--cgroup=/${cgroupPathOf(podName)}`],
    ...container.args.filter((arg) => arg.startsWith('--path.')),
  ];
  const { stdout, status } = runContainer('memheat', `without-${capability}`, pod);
  return { stdout: await text(stdout), status: await status };
}

/** Goes by the agent's own intervals, never by the truth, so waiting cannot pick a lucky figure. */
async function expectNarrowIntervals() {
  const scrape = await get('/metrics');
  for (const pod of Object.keys(workloads)) {
    const [low, high] = ['low', 'high'].map((end) => {
      const name = `memheat_working_set_${end}_bytes`;
      return seriesOf(parseScrape(scrape), name, { pod, window: '10s' })[0]?.value;
    });
    if (!(high - low <= 0.1 * (high + low))) throw new Error(`${pod} is still vague:\n${scrape}`);
  }
}

/** Until a sweep or the hooks have watched a whole window, nearly all of such a pod is unobserved. */
async function expectObserved(pods) {
  const scrape = await get('/metrics');
  const series = parseScrape(scrape);
  for (const pod of pods) {
    const total = (name) =>
      seriesOf(series, name, { pod }).reduce((sum, { value }) => sum + value, 0);
    const isSeen = total('memheat_unobserved_bytes') < total('memheat_resident_bytes') / 2;
    if (!isSeen || total('memheat_working_set_bytes') === 0)
      throw new Error(`${pod} is still unobserved:\n${scrape}`);
  }
}

const [first] = Object.keys(workloads);
const result = { without: {} };
const [firstWorkload] = await Promise.all(
  Object.entries(workloads).map(([name, options]) => runWorkload(name, options)),
);
result.without.nothing = await measureWithout('nothing', first);
await Promise.all(
  agentPod.containers[0].securityContext.capabilities.add.map(async (capability) => {
    result.without[capability] = await measureWithout(capability, first);
  }),
);

await Promise.all([runWorkload('pool', pool), runFileReader('reader', reader)]);
api.put(podNamed('memheat'));
const agent = runContainer('memheat', 'app', agentPod);
await Promise.race([
  eventually(() => get(agentPod.containers[0].readinessProbe.httpGet.path), PATIENTLY),
  agent.status.then((status) => Promise.reject(new Error(`the agent ended with ${status}`))),
]);
await runWorkload('latecomer', { sizeMib: 8, pauseMs: 1000 });
await eventually(expectNarrowIntervals, PATIENTLY);
await eventually(() => expectObserved(['pool', 'reader']), PATIENTLY);
await sleep(SETTLE_MS);
result.scrape = await get('/metrics');

await firstWorkload.stop('KILL');
api.delete(podNamed(first));
result.scrapeAfterDeletion = await eventually(async () => {
  const scrape = await get('/metrics');
  if (scrape.includes(`pod="${first}"`)) throw new Error(`${first} is still reported`);
  return scrape;
}, PATIENTLY);
result.exitStatus = await agent.stop('TERM');

writeFileSync(`${EXCHANGE}/result.json`, JSON.stringify(result));
process.exit();
