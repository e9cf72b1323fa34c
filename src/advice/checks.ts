// All that can make advice wrong, in one list. Advice is firm only if none of these finds anything.
import type { Heap } from '../model/heap.js';
import type { Evidence, Fate } from './evidence.js';
import { DAY, formatSpan, inMib, MIB, quantity, roundUp } from './words.js';

/** What the figures alone come to. */
export interface Draft {
  readonly floorBytes: number;
  readonly inUseBytes: number;
  readonly limitBytes: number;
  withMargin(this: void, bytes: number): number;
}

export interface Finding {
  /** With none, the advice stays firm: the finding is dealt with by `leastLimitBytes`, or is a remark. */
  readonly verdict?: 'unknown' | 'lowerBound';
  readonly reason: string;
  readonly leastLimitBytes?: number;
}

type Check = (evidence: Evidence, draft: Draft) => Finding | false | undefined;

/** The kernel rounds a limit down to its page size. */
const LARGEST_PAGE_BYTES = 2 ** 16;
/** A job shows its peak in each run, however short. */
const ENOUGH_RUNS = 3;
/** The usual margin covers this much above what was seen. */
const NOTABLE = { share: 1.15, bytes: 8 * MIB };
/** V8 gives itself this much under any limit. */
const LEAST_NODE_HEAP_BYTES = 256 * MIB;

export const isSameLimit = (a: number, b: number): boolean => Math.abs(a - b) < LARGEST_PAGE_BYTES;
const exceeds = (bytes: number, seenBytes: number): boolean =>
  bytes > seenBytes * NOTABLE.share + NOTABLE.bytes;
const lowerBound = (cause: string): Finding => ({
  verdict: 'lowerBound',
  reason: `${cause}, so this is a lower bound.`,
});

/** Most load follows the day, so less than one cannot have shown the peak. */
const enoughOf = (historySeconds: number): number => Math.min(DAY, 0.9 * historySeconds);

const tooLittleHistory: Check = ({ history, watchedSeconds, worst }) => {
  if (history === undefined || worst === undefined || (history.runs?.count ?? 0) >= ENOUGH_RUNS)
    return;
  const watched = `at most ${formatSpan(watchedSeconds)}`;
  if (watchedSeconds < Math.min(DAY / 8, history.seconds / 2))
    return {
      verdict: 'unknown',
      reason: `Too little history: it was watched for ${watched}. Ask again after a day.`,
    };
  return (
    watchedSeconds < enoughOf(history.seconds) &&
    lowerBound(`Too little history (${watched}) to have seen a daily peak`)
  );
};

/** A container that met its limit never showed what it would have used, unless it has had more since. */
function shortage(fate: Fate, what: string): Check {
  return ({ fates, current, history }, { floorBytes, withMargin }) => {
    const limit = fates[fate];
    if (limit === undefined) return;
    const isOwn = Number.isFinite(limit);
    const leastLimitBytes = isOwn ? (fate === 'full' ? roundUp : withMargin)(limit) : 0;
    const event = `It ${what} ${isOwn ? `at its limit of ${inMib(limit)}` : 'at a limit that is not its own'}`;
    const today = history?.lowestLimitBytes ?? current.limitBytes ?? Infinity;
    if (history === undefined || limit >= today || isSameLimit(limit, today)) {
      const reason = `${event}, so any figure is only a lower bound. Give it more room, then ask again.`;
      return { verdict: 'lowerBound', reason, leastLimitBytes };
    }
    // What it wanted then must have been seen in full since, or have stayed away for long.
    const wasSeen = fate !== 'killed' || floorBytes > limit;
    const neededSeconds = wasSeen ? Math.min(DAY, history.seconds / 2) : history.seconds / 2;
    return history.calmSeconds < neededSeconds
      ? {
          ...lowerBound(`${event}, and has had more for only ${formatSpan(history.calmSeconds)}`),
          leastLimitBytes,
        }
      : {
          reason: `${event} before that was raised, so the limit is kept above that.`,
          leastLimitBytes,
        };
  };
}

const unplacedKill: Check = ({ unplacedKill: where, fates }) => {
  if (where === undefined || fates.killed !== undefined) return;
  return lowerBound(
    where === 'earlier'
      ? 'It had an OOM kill before the measurement, in a burst that may not have come again'
      : 'Its pod had an OOM kill that no container was seen to take',
  );
};

const earlierPeak: Check = ({ earlierPeakBytes }, { floorBytes }) =>
  exceeds(earlierPeakBytes, floorBytes) &&
  lowerBound(
    `Before the measurement it was charged ${inMib(earlierPeakBytes)} beyond its page cache. Unless that was cache which has since gone, it needs that much at times`,
  );

const growth: Check = ({ growth: rate }, { floorBytes, limitBytes }) => {
  if (rate === undefined) return;
  const left = formatSpan(Number(((limitBytes - floorBytes) / rate).toPrecision(2)));
  const pace =
    rate * 3600 < 2 ** 20 ? `${inMib(rate * DAY)} a day` : `${inMib(rate * 3600)} an hour`;
  return lowerBound(
    `It is still growing, by ${pace}, and would reach ${quantity(limitBytes)} in about ${left}`,
  );
};

const HEAP_SETTINGS: Readonly<Record<Heap['runtime'], string>> = {
  JVM: '-Xmx',
  Go: 'GOMEMLIMIT',
  Node: '--max-old-space-size',
  '.NET': 'DOTNET_GCHeapHardLimit',
  PostgreSQL: 'shared_buffers',
};
const itRuns = ({ runtime }: Heap): string =>
  runtime === 'Go' ? 'It is a Go program' : `It runs ${runtime === 'JVM' ? 'a JVM' : runtime}`;

const unfilledHeap: Check = ({ heap }, { floorBytes, withMargin }) => {
  if (heap?.ceilingBytes === undefined || heap.ceilingBytes <= floorBytes) return;
  const { reason, verdict } = lowerBound(
    `${itRuns(heap)}, which may take ${inMib(heap.ceilingBytes)} by ${HEAP_SETTINGS[heap.runtime]} and has not yet done so`,
  );
  const leastLimitBytes = withMargin(heap.ceilingBytes);
  return { verdict, reason: `${reason} To save memory, lower that first.`, leastLimitBytes };
};

/** How much of the floor is heap cannot be told from outside, so all of it must fit. */
const heapFollowsLimit: Check = ({ heap, current }, { floorBytes, limitBytes, withMargin }) => {
  if (heap?.limitShare === undefined) return;
  if (heap.runtime === 'Node' && floorBytes <= LEAST_NODE_HEAP_BYTES) return;
  const leastLimitBytes = Math.min(
    withMargin(floorBytes / heap.limitShare),
    roundUp(current.limitBytes ?? Infinity),
  );
  const reason = `${itRuns(heap)}, which caps its heap at ${Math.round(heap.limitShare * 100)}% of the limit, and would abort if that fell below what it holds. So the limit is kept at ${quantity(leastLimitBytes)}. With ${HEAP_SETTINGS[heap.runtime]} set, ${quantity(limitBytes)} could do.`;
  return leastLimitBytes > limitBytes && { reason, leastLimitBytes };
};

const goWithoutCeiling: Check = ({ heap }) =>
  heap?.runtime === 'Go' &&
  heap.ceilingBytes === undefined && {
    reason: `${itRuns(heap)}. If it derives GOMEMLIMIT from the limit, a lower limit means more garbage collection.`,
  };

const CHECKS: readonly Check[] = [
  ({ worst, fault }) =>
    worst === undefined && {
      verdict: 'unknown',
      reason: `Nothing was measured${fault ? `: ${fault}` : ' of it'}.`,
    },
  shortage('killed', 'was OOM-killed'),
  shortage('starved', 'was held, and kept reading back what was evicted,'),
  shortage('full', 'was held'),
  tooLittleHistory,
  unplacedKill,
  ({ wasRestarted }) => wasRestarted && lowerBound('It was restarted, perhaps by an OOM kill'),
  earlierPeak,
  growth,
  unfilledHeap,
  heapFollowsLimit,
  goWithoutCeiling,
  ({ unseenReadBytes }) =>
    unseenReadBytes > 0 &&
    lowerBound(
      `It reads up to ${inMib(unseenReadBytes)} of files that another cgroup may be charged for, which only the page cache's hooks can show`,
    ),
  ({ history }) =>
    history?.runs?.isEndSeen === false &&
    lowerBound('Its runs are short, and no scrape has seen the end of one'),
  ({ history }) =>
    history !== undefined &&
    history.runs === undefined &&
    history.absentSeconds > DAY &&
    lowerBound(
      `It has not been seen for ${formatSpan(history.absentSeconds)}, and may have changed or gone`,
    ),
  ({ history }) =>
    history?.isPartial && lowerBound('Part of the history was missing from the answers'),
  ({ worst, fault }) =>
    worst && fault !== undefined && lowerBound(`It could not be read to the end (${fault})`),
];

/** The gravest come first. */
export function findingsOn(evidence: Evidence, draft: Draft): Finding[] {
  const rank = ({ verdict }: Finding): number =>
    ['unknown', 'lowerBound', undefined].indexOf(verdict);
  return CHECKS.flatMap((check) => check(evidence, draft) || []).sort((a, b) => rank(a) - rank(b));
}
