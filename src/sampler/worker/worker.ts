// The entry point of the sampling thread.
import { readlinkSync } from 'node:fs';
import { parentPort, workerData } from 'node:worker_threads';
import { Probe } from '../../probe/probe.js';
import { unlessUnreadable } from '../../targets/kernel-files.js';
import { packError, type Call, type Report, type WorkerData } from '../protocol.js';
import { SamplingLoop } from './sampling-loop.js';

const port = parentPort!;
const data = workerData as WorkerData;
const send = (report: Report): void => port.postMessage(report);

try {
  const { route, paths } = data.options;
  // Parts and reclaim go by the ages of a count, which only this route has.
  const needsCounts = data.plan.by !== undefined || data.plan.reclaims;
  const probe = new Probe(route === 'auto' && needsCounts ? 'madvise' : route, paths);
  const loop = new SamplingLoop(probe, data, send);
  port.on('message', ({ serial, name, argument }: Call) => {
    try {
      send({ type: 'answer', serial, result: loop[name](argument as never) });
    } catch (error) {
      send({ type: 'answer', serial, error: packError(error) });
    }
  });
  const thread = unlessUnreadable(() => readlinkSync('/proc/thread-self'));
  send({ type: 'ready', route: probe.route.name, thread });
} catch (error) {
  send({ type: 'failed', error: packError(error) });
}
