// Runs inside the guest, in the pods' network namespace, and plays the kubelet.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { ApiServer } from '../support/api-server.js';
import { eventually } from '../support/eventually.js';
import { cgroupPathOf, podNamed } from '../support/pods.js';
import { parseScrape, seriesOf } from '../support/scrape.js';
import { toFlags } from '../support/workload.js';
import { ociConfig } from './kubernetes-oci.js';

const { EXCHANGE } = process.env;
const { image, agentPod, workloads } = JSON.parse(readFileSync(`${EXCHANGE}/input.json`, 'utf8'));
const api = await new ApiServer().start();
const node = { image, api, networkNamespace: `/proc/${process.pid}/ns/net` };
const PATIENTLY = { timeoutMs: 300_000, everyMs: 2000 };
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

async function runWorkload(name, options) {
  api.put(podNamed(name));
  runContainer(name, 'sandbox', unprivileged('/pause', ['infinity']));
  const container = runContainer(name, 'app', unprivileged('/workload', toFlags(options)));
  await once(container.stdout, 'data');
  return container;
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

api.put(podNamed('memheat'));
const agent = runContainer('memheat', 'app', agentPod);
await Promise.race([
  eventually(() => get(agentPod.containers[0].readinessProbe.httpGet.path), PATIENTLY),
  agent.status.then((status) => Promise.reject(new Error(`the agent ended with ${status}`))),
]);
await runWorkload('latecomer', { sizeMib: 8, pauseMs: 1000 });
await eventually(expectNarrowIntervals, PATIENTLY);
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
