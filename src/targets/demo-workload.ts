import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { MemheatError, messageOf } from '../model/errors.js';

const PATH = fileURLToPath(
  new URL(`../../prebuilds/linux-${process.arch}/memheat-workload`, import.meta.url),
);
const FLAGS = [
  '--size-mib',
  '1024',
  '--hot-mib',
  '128',
  '--pause-ms',
  '10',
  '--flush-tlb',
  '--die-with-parent',
];

export interface DemoWorkload {
  readonly pid: number;
  readonly residentBytes: number;
  readonly hotBytes: number;
  stop(): void;
}

/** Starts the bundled workload, and resolves once it has filled its memory and told its truth. */
export function startDemoWorkload(): Promise<DemoWorkload> {
  const child = spawn(PATH, FLAGS, { stdio: ['ignore', 'pipe', 'inherit'] });
  return new Promise((resolve, reject) => {
    createInterface({ input: child.stdout }).once('line', (line) => {
      resolve({
        ...(JSON.parse(line) as Omit<DemoWorkload, 'stop'>),
        stop: () => child.kill('SIGKILL'),
      });
    });
    child.once('error', (error) => {
      reject(
        new MemheatError(
          `cannot start the demo's workload (${messageOf(error)}): run \`npm run setup\``,
        ),
      );
    });
    child.once('exit', () =>
      reject(new MemheatError("the demo's workload ended: it needs 1 GiB of free memory")),
    );
  });
}
