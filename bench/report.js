// Does a report's time grow in step with the recording, and its memory not at all?
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { formatBytes } from '../dist/model/units.js';
import { regionRows } from '../dist/record/format.js';
import { OutputFile } from '../dist/record/output-file.js';
import { table } from '../dist/terminal/text.js';
import { region, workingSet } from '../test/support/scripted-feed.js';

const CLI = fileURLToPath(new URL('../bin/memheat.js', import.meta.url));
const LENGTHS = [10_000, 100_000];
const MEMORY_LIMIT_BYTES = 200 * 2 ** 20;
/** Ten, and room for noise. */
const RATIO_LIMIT = 12;
const PRINT_PEAK_KIB = `data:text/javascript,process.on('exit', () => console.error(process.resourceUsage().maxRSS))`;

const { values: options } = parseArgs({
  options: {
    regions: { type: 'string', default: '40' },
    formats: { type: 'string', default: 'text,json,html,csv,damo' },
  },
});

/** 1 GiB with a hot eighth that moves. The regions' bounds change every time, as real ones do. */
function writeRecording(path, snapshots, regionCount) {
  const [base, step] = [0x7f0000000, Math.floor(2 ** 18 / regionCount)];
  let seed = 1;
  const random = (below) => (seed = (seed * 48_271) % 2_147_483_647) % below;
  const file = OutputFile.open(path, false);
  const write = (line) => file.write(`${JSON.stringify(line)}\n`);
  write({
    format: 'memheat',
    version: 1,
    startedAt: new Date(),
    route: 'madvise',
    pageBytes: 4096,
  });
  write({ type: 'target', target: 0, id: 'app', labels: {} });
  for (let index = 0; index < snapshots; index++) {
    const hotEighth = Math.floor((index * 8) / snapshots);
    let end = base;
    const regions = Array.from({ length: regionCount }, (_, at) => {
      const start = end;
      end = base + (at + 1) * step - random(step);
      const isHot = Math.floor((at * 8) / regionCount) === hotEighth;
      return region(start, end, isHot ? 15 + random(6) : Number(random(10) === 0), {
        age: random(500),
      });
    });
    const [startMs, endMs] = [index * 2000, (index + 1) * 2000];
    const timing = { startMs, endMs, samples: 20, sampleIntervalMs: 100 };
    const view = workingSet({
      used: 2 ** 27 + random(2 ** 20),
      cold: 7 * 2 ** 27,
      seconds: [10, 60, 300, 1800],
    });
    write({ type: 'workingSet', target: 0, atMs: endMs, ...view });
    write({ type: 'regions', target: 0, ...timing, processes: regionRows(regions) });
  }
  write({ type: 'end', atMs: snapshots * 2000 });
  file.close();
}

function measure(path, format) {
  const args = ['--import', PRINT_PEAK_KIB, CLI, 'report', path, '--format', format];
  const startMs = performance.now();
  const { status, stderr } = spawnSync(process.execPath, [...args, '--output', '/dev/null']);
  const peakBytes = Number(String(stderr).trim().split('\n').at(-1)) * 1024;
  if (status !== 0 || !(peakBytes > 0)) throw new Error(`the report failed: ${stderr}`);
  return { seconds: (performance.now() - startMs) / 1000, peakBytes };
}

const directory = mkdtempSync(join(tmpdir(), 'memheat-bench-'));
try {
  console.log(`${cpus()[0].model}, Node ${process.version}, ${options.regions} regions a snapshot`);
  const paths = LENGTHS.map((snapshots) => {
    const path = join(directory, `${snapshots}.memheat`);
    writeRecording(path, snapshots, Number(options.regions));
    console.log(`${snapshots} snapshots: ${formatBytes(statSync(path).size)}`);
    return path;
  });
  const rows = options.formats.split(',').map((format) => {
    const runs = paths.map((path) => measure(path, format));
    const ratio = runs[1].seconds / runs[0].seconds;
    const isMet = runs[1].peakBytes < MEMORY_LIMIT_BYTES && ratio <= RATIO_LIMIT;
    if (!isMet) process.exitCode = 1;
    const figures = runs.flatMap((run) => [
      `${run.seconds.toFixed(2)} s`,
      formatBytes(run.peakBytes),
    ]);
    return [format, ...figures, ratio.toFixed(1), isMet ? 'ok' : 'MISSED'];
  });
  const heading = ['format', ...LENGTHS.flatMap((length) => [`${length}`, 'peak']), 'ratio', ''];
  console.log(table([heading, ...rows], 'lrrrrrl').join('\n'));
} finally {
  rmSync(directory, { recursive: true });
}
