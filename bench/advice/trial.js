// In a guest: asks for advice on one service, and then puts it to the test.
import { setTimeout as sleep } from 'node:timers/promises';
import { runCli } from '../../test/support/cli.js';
import { MIB } from '../../test/support/sizes.js';
import { serveCall } from '../../test/vm/inside.js';
import { meanWithNoise } from '../support/results.js';
import { Container, emptyCache, prepareDisk } from './container.js';
import { CACHE_BOUND, SERVICES } from './services.js';

const ROUNDS = 3;
const TIMED_MS = 40_000;
const FEWEST_TIMED_TURNS = 3;
/** The bisection stops when its bounds are this close. */
const PRECISION = 1.04;

async function adviceOn({ cgroup }, ...flags) {
  // The budget is raised to pay for emulation.
  const args = ['advise', '--cgroup', cgroup, '--format', 'json', '--cpu-budget', '25%', ...flags];
  const { status, stdout, stderr } = await runCli(args);
  if (status !== 0) throw new Error(stderr);
  return JSON.parse(stdout).workloads[0];
}

/** Starts a copy under each limit, and resolves to the result of `work`, or to nothing on an OOM kill. */
async function under(service, limits, work) {
  await emptyCache();
  const containers = limits.map((limit, copy) => new Container(limit, copy));
  const wasKilled = () => containers.some(({ oomKills }) => oomKills > 0);
  try {
    const rounds = [];
    for (const container of containers) rounds.push(await service.start(container));
    const result = await work(rounds, containers);
    return wasKilled() ? undefined : result;
  } catch (error) {
    if (!wasKilled()) throw error;
  } finally {
    for (const container of containers) await container.stop();
  }
}

function measure(service) {
  return under(service, ['max'], async ([round], [container]) => {
    await round();
    let [advice, kubernetesBytes] = [undefined, 0];
    const scraping = setInterval(
      () => (kubernetesBytes = Math.max(kubernetesBytes, container.kubernetesBytes)),
      1000,
    );
    const load = async () => {
      while (advice === undefined) await round().then(() => sleep(1000));
    };
    await Promise.all([
      adviceOn(container, '--duration', '30s').then((given) => (advice = given)),
      load(),
    ]);
    clearInterval(scraping);
    return { advice, kubernetesBytes };
  });
}

/** What it reads back in some rounds, after one to settle. It gives up once that is too much. */
function readBackUnder(service, limitBytes) {
  return under(service, [limitBytes], async ([round], [container]) => {
    await round();
    const before = container.readBackBytes;
    const bytes = () => container.readBackBytes - before;
    for (let done = 0; done < ROUNDS && isLittle(bytes(), limitBytes); done++) await round();
    return bytes();
  });
}

const isLittle = (readBackBytes, limitBytes) => readBackBytes < 0.05 * limitBytes;

/** A limited and an unlimited copy take turns, so that the machine's drift reaches both. */
function throughputUnder(service, limitBytes) {
  return under(service, [limitBytes, 'max'], async (rounds, [limited]) => {
    for (const round of rounds) await round();
    const [endMs, timesBefore] = [performance.now() + TIMED_MS, limited.timesAtLimit];
    const ratios = [];
    while (performance.now() < endMs || ratios.length < FEWEST_TIMED_TURNS) {
      const spentMs = [0, 0];
      for (const copy of [0, 1, 1, 0]) {
        const startMs = performance.now();
        await rounds[copy]();
        spentMs[copy] += performance.now() - startMs;
      }
      ratios.push(spentMs[1] / spentMs[0]);
    }
    return { kept: meanWithNoise(ratios), timesAtLimit: limited.timesAtLimit - timesBefore };
  });
}

/** From a guess, doubles or shrinks until it has a limit on each side, and then bisects. */
async function leastLimit(works, guess) {
  let [fails, holds] = [undefined, undefined];
  for (let limit = guess; !(holds / fails <= PRECISION);) {
    limit = Math.round(limit / MIB) * MIB;
    if (await works(limit)) holds = limit;
    else fails = limit;
    limit = holds && fails ? Math.sqrt(holds * fails) : holds ? holds / 1.3 : fails * 2;
  }
  return holds;
}

/** Rates are for each page read, so that a change of pace does not count as an error. */
function curve(service) {
  return under(service, ['max'], async ([pagesRead], [container]) => {
    const [startMs, before] = [performance.now(), await pagesRead()];
    const { whatIf } = await adviceOn(container, '--duration', '70s', '--windows', '5s,20s,60s');
    const pace = ((await pagesRead()) - before) / ((performance.now() - startMs) / 1000);
    const points = [];
    for (const outlook of [6, 4, 2].map((step) => whatIf.limits.at(step)).filter(Boolean)) {
      container.limit(outlook.limitBytes);
      await sleep(10_000);
      const [pages, bytes] = [await pagesRead(), container.readBackBytes];
      await sleep(10_000);
      const bytesAPage = (container.readBackBytes - bytes) / ((await pagesRead()) - pages);
      points.push({ ...outlook, measured: bytesAPage * pace });
    }
    return points;
  });
}

await serveCall(async ({ name, timed, bisect, limitBytes }) => {
  const service = SERVICES[name] ?? CACHE_BOUND[name];
  await prepareDisk(service, timed ? 2 : 1);
  if (name in CACHE_BOUND) return (await curve(service)) ?? [];

  const { advice, kubernetesBytes } = limitBytes
    ? { advice: { limitBytes } }
    : await measure(service);
  console.error(JSON.stringify({ advice, kubernetesBytes }));
  const outcomes = new Map();
  const works = async (limit) => {
    const outcome = await (timed ? throughputUnder : readBackUnder)(service, limit);
    outcomes.set(limit, outcome);
    console.error(`under ${limit / MIB} MiB: ${JSON.stringify(outcome) ?? 'OOM kill'}`);
    return timed ? outcome?.kept.mean >= 0.95 : isLittle(outcome, limit);
  };
  const leastBytes = bisect
    ? await leastLimit(works, advice.limitBytes)
    : void (await works(advice.limitBytes));
  return { advice, kubernetesBytes, leastBytes, outcome: outcomes.get(advice.limitBytes) };
});
