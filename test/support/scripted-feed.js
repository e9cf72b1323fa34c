import { SILENT_LOG } from '../../dist/model/log.js';
import { Recorder } from '../../dist/record/recorder.js';

export const PAGE = 4096;

/** A SnapshotFeed that tells what a test gives it. For the units that only read snapshots. */
export class ScriptedFeed {
  targets = new Map();
  named = new Map();
  focused = [];
  mappingReads = 0;
  listeners = new Set();

  snapshot() {
    return { route: 'madvise', targets: [...this.targets.values()], stats: {} };
  }
  health() {
    return { ok: true };
  }
  onRegions(listener) {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }
  focus(id) {
    this.focused.push(id);
  }
  async mappings(id) {
    this.mappingReads++;
    return this.named.get(id) ?? [];
  }

  set(id, fields = {}) {
    const fresh = { id, labels: {}, processes: 1, backingOff: false, budgetLimited: false };
    this.targets.set(id, { ...fresh, ...this.targets.get(id), ...fields });
    return this.targets.get(id);
  }

  /** Ends an aggregation of `ms` that starts where the target's last one ended. */
  aggregate(id, regions, { ms = 100, samples = 20 } = {}) {
    const startMs = this.targets.get(id)?.regions?.endMs ?? 0;
    const view = { startMs, endMs: startMs + ms, samples, sampleIntervalMs: ms / samples, regions };
    const target = this.set(id, { regions: view });
    for (const listener of this.listeners) listener(view, target);
  }
}

export function region(start, end, accesses, more = {}) {
  return { pid: 7, start, end, accesses, age: 0, ...more };
}

/** A working-set view in which `used` bytes are used in each window, give or take a tenth. */
export function workingSet({ used, cold, unobserved = {}, seconds = [10] }) {
  const unseen = Object.values(unobserved).reduce((sum, bytes) => sum + bytes, 0);
  return {
    residentBytes: { anon: used + cold + unseen, file: 0, shmem: 0 },
    unobservedBytes: unobserved,
    hugeBytes: 0,
    sampledPages: 1000,
    windows: seconds.map((window) => ({
      seconds: window,
      bytes: used,
      lowBytes: used * 0.9,
      highBytes: used * 1.1,
      coldBytes: { anon: cold, file: 0, shmem: 0 },
    })),
  };
}

/** The text that the real recorder writes while `play(feed)` runs. */
export async function recordingOf(play) {
  const feed = new ScriptedFeed();
  let text = '';
  const recorder = new Recorder(feed, { write: (line) => (text += line) }, SILENT_LOG);
  await play(feed);
  await new Promise(setImmediate); // for the mappings
  recorder.finish();
  return text;
}

export const HOSTILE_NAME = '<img src=x onerror=alert(1)></script><!--"\',\n\x1b[31m\x9b\u202e\\$&';
