// Do the rows of `--by mapping` agree with smaps on real programs, and how long do they hold a target up?
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { PAGE_BYTES } from '../dist/model/memory.js';
import { MappingNames } from '../dist/parts/mapping-names.js';
import { readMaps } from '../dist/probe/process/maps.js';
import { MIB } from '../test/support/sizes.js';
import { runWss } from './support/agent.js';
import { scaled, selected } from './support/options.js';
import { PROGRAMS, Stage } from './support/programs.js';
import { goal, mib, startTable } from './support/results.js';

const MANY_MAPPINGS = '60,000 mappings';
const byMapping = (pid) =>
  runWss(['--pid', String(pid), '--by', 'mapping', '--duration', `${scaled(20)}s`]);

/** smaps cannot tell which pages two processes have both used, so one of a family is watched. */
async function busiestOf(pid, overMs) {
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? [];
  const runNs = (each) => parseInt(readFileSync(`/proc/${each}/schedstat`, 'utf8'), 10);
  const family = [pid, ...children];
  const before = family.map(runNs);
  await sleep(overMs);
  const ran = family.map((each, i) => runNs(each) - before[i]);
  return family[ran.indexOf(Math.max(...ran))];
}

async function countBySmaps(pid, seconds) {
  for (const what of ['1', '4']) writeFileSync(`/proc/${pid}/clear_refs`, what);
  await sleep(seconds * 1000);
  const smaps = readFileSync(`/proc/${pid}/smaps`, 'latin1');
  const named = new MappingNames(`/proc/${pid}`).name(readMaps(`/proc/${pid}`));
  const rows = new Map();
  for (const [, address, residentKib, usedKib] of smaps.matchAll(
    /^([\da-f]+)-.*?^Rss: +(\d+).*?^Referenced: +(\d+)/gms,
  )) {
    const name = named.find(({ start }) => start === parseInt(address, 16) / PAGE_BYTES)?.name;
    const { residentBytes = 0, bytes = 0 } = rows.get(name) ?? {};
    rows.set(name, {
      residentBytes: residentBytes + residentKib * 1024,
      bytes: bytes + usedKib * 1024,
    });
  }
  return [...rows].filter(([, { residentBytes }]) => residentBytes >= 16 * MIB);
}

async function compare(program, stage) {
  const pid = await busiestOf(await PROGRAMS[program](stage), scaled(10_000));
  const { rows, seconds } = (await byMapping(pid)).breakdown;
  const agreements = (await countBySmaps(pid, seconds)).map(([name, exact]) => {
    const row = rows.find((each) => each.name.replace(/ \(\d+\)$/, '') === name) ?? {};
    const amounts = ['residentBytes', 'bytes'];
    printRow(program, name, ...amounts.flatMap((key) => [mib(exact[key]), mib(row[key])]));
    return amounts.every(
      (key) => Math.abs(row[key] - exact[key]) <= Math.max(0.1 * exact[key], 2 * MIB),
    );
  });
  const isNamed = program !== 'JVM' || rows.some(({ name }) => name === 'JVM heap');
  return [
    agreements.length > 0 && agreements.every(Boolean) && isNamed,
    `${program}: each row of 16 MiB or more is named, and within 10% or 2 MiB`,
  ];
}

async function stall(_, stage) {
  const source = fileURLToPath(new URL('programs/mappings.c', import.meta.url));
  execFileSync('gcc', ['-Wall', '-Wextra', '-Werror', source, '-o', `${stage.directory}/mappings`]);
  const child = stage.start('./mappings', [], { stdio: ['ignore', 'pipe', 'inherit'] });
  await once(child.stdout, 'data');
  const { rows } = (await byMapping(child.pid)).breakdown;
  child.kill();
  const [[printed]] = await Promise.all([once(child.stdout, 'data'), once(child, 'exit')]);
  return [
    rows[0].name === 'small anonymous mappings' && Number(printed) <= 100,
    `${MANY_MAPPINGS} are divided, and no call is blocked for over 100 ms (${Number(printed)} ms)`,
  ];
}

const cases = selected({
  ...Object.fromEntries(Object.keys(PROGRAMS).map((program) => [program, compare])),
  [MANY_MAPPINGS]: stall,
});
const printRow = startTable('MiB', 'row', 'resident', 'by memheat', 'in use', 'by memheat');
const goals = [];
for (const [name, measure] of cases) {
  const stage = new Stage();
  goals.push(await measure(name, stage));
  await stage.close();
}
for (const [isMet, text] of goals) goal(isMet, text);
