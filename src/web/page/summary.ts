// The words and figures around the pictures of one target.
import { growthRows } from '../../heatmap/breakdown.js';
import { formatShare, formatTime, totalsOf, UNKNOWN } from '../../heatmap/figures.js';
import { footprintOf, formatPart } from '../../heatmap/footprint.js';
import { totalOf } from '../../model/memory.js';
import { explainUnobserved, remedyFor } from '../../model/names.js';
import { formatBytes } from '../../model/units.js';
import type { TargetOverview } from '../api.js';
import { byId, bytesOrDash, element, prose, setChildren, setText } from './dom.js';
import { doubtsAbout, oldAgeOf } from './doubts.js';
import type { TargetHistory } from './feed.js';
import { whyNoFigure, withoutWaiting } from './waiting.js';

const LONGEST_LABEL = 16;
/** A window's peak above this share of the highest needs no tile of its own. */
const PEAKS_ALIKE = 0.99;

export function showSummary(
  target: TargetOverview,
  history: TargetHistory,
  seconds: number | undefined,
): void {
  setText(byId('name'), target.name);
  setChildren(byId('labels'), chips(target));
  const { recorded } = history;
  const useRegions = recorded && !target.workingSet;
  setChildren(
    byId('tiles'),
    useRegions
      ? regionTiles(recorded)
      : [
          ...workingSetTiles(target, seconds),
          ...peakTiles(target, seconds),
          ...chargeTiles(target),
          ...growthRows(target.growth, target.breakdown).map(([, rate, note]) =>
            tile('', 'Growing', rate, note),
          ),
        ],
  );
  const doubts = doubtsAbout(target.workingSet, seconds);
  setChildren(
    byId('doubts'),
    doubts.map((text) => element('li', '', prose('note', text))),
  );
  byId('doubts').hidden = doubts.length === 0;
  setChildren(byId('unobserved'), reasons(target));
  byId('panels').hidden = Boolean(useRegions);
}

function chips({
  name,
  labels,
  processes,
  backingOff,
  budgetLimited,
  charge,
}: TargetOverview): HTMLElement[] {
  const notInName = Object.entries(labels).filter(([, value]) => value && !name.includes(value));
  const facts = notInName.map(([key, value = '']) => {
    // Paths differ at their ends, and ids at their starts.
    const cut = value.includes('/')
      ? `…${value.slice(-LONGEST_LABEL)}`
      : `${value.slice(0, LONGEST_LABEL)}…`;
    const chip = element('span', 'chip', `${key} ${value.length > LONGEST_LABEL ? cut : value}`);
    return Object.assign(chip, { title: value });
  });
  if (processes === 0 && charge) facts.push(element('span', 'chip warning', 'no processes'));
  if (processes) {
    facts.push(element('span', 'chip', processes > 1 ? `${processes} processes` : '1 process'));
  }
  if (budgetLimited) facts.push(element('span', 'chip', 'slowed by the CPU budget'));
  if (backingOff) facts.push(element('span', 'chip warning', 'backing off: memory pressure'));
  if (charge?.oomKills)
    facts.push(element('span', 'chip warning', `OOM kills: ${charge.oomKills}`));
  return facts;
}

function tile(
  kind: string,
  title: string,
  value: string,
  note: string,
  warning?: string,
): HTMLElement {
  return element(
    'div',
    '',
    element('dt', kind && `key ${kind}`, title),
    element('dd', 'value', value),
    element('dd', 'note', note),
    ...(warning ? [element('dd', 'note warning', warning)] : []),
  );
}

function workingSetTiles(target: TargetOverview, seconds?: number): HTMLElement[] {
  const view = target.workingSet;
  const { resident, workingSet, low, high, cold, unobserved, whyUnknown } = totalsOf(
    withoutWaiting(view),
    seconds,
  );
  const window = seconds === undefined ? '' : `, ${formatTime(seconds * 1000)}`;
  const waiting = 'not known yet';
  const share = (bytes: number | undefined): string =>
    bytes === undefined ? waiting : `${formatShare(resident ? bytes / resident : 0)} of resident`;
  const kinds = Object.entries(view?.residentBytes ?? {})
    .filter(([, bytes]) => resident && bytes / resident >= 0.005)
    .map(([kind, bytes]) => `${formatShare(bytes / (resident ?? 1))} ${kind}`);
  const interval =
    low === undefined
      ? whyNoFigure(target, seconds)
      : `${bytesOrDash(low)} to ${bytesOrDash(high)}`;
  return [
    tile('', 'Resident', bytesOrDash(resident), view ? kinds.join(', ') : waiting),
    tile(
      'used',
      `Working set${window}`,
      whyUnknown ? UNKNOWN : bytesOrDash(workingSet),
      whyUnknown ?? interval,
      oldAgeOf(view, seconds),
    ),
    tile('cold', `Cold${window}`, bytesOrDash(cold), share(cold)),
    tile('unobserved', 'Unobserved', bytesOrDash(unobserved), share(unobserved)),
  ];
}

function peakTiles(target: TargetOverview, seconds?: number): HTMLElement[] {
  const { peak, peakWorkingSet } = footprintOf(target);
  const recent = target.workingSet?.residentPeaks?.find((each) => each.seconds === seconds);
  const tiles: HTMLElement[] = [];
  if (peak !== undefined) {
    const note =
      peakWorkingSet === undefined
        ? 'since watching began'
        : `peak working set ${formatPart('peakWorkingSet', peakWorkingSet)}`;
    tiles.push(tile('', 'Peak resident', formatPart('peak', peak), note));
  }
  if (recent !== undefined && (peak === undefined || recent.bytes < PEAKS_ALIKE * peak)) {
    const title = `Peak, ${formatTime(recent.seconds * 1000)}`;
    tiles.push(tile('', title, formatPart('peak', recent.bytes), 'resident, in this window'));
  }
  return tiles;
}

function chargeTiles({ charge }: TargetOverview): HTMLElement[] {
  if (charge === undefined) return [];
  const {
    chargedBytes,
    limitBytes,
    kernelBytes,
    kernelParts = {},
    swapBytes,
    swapLimitBytes,
  } = charge;
  const limit =
    limitBytes === undefined ? 'no limit' : `of a ${formatPart('limit', limitBytes)} limit`;
  const tiles = [tile('', 'Charged', formatPart('charged', chargedBytes), limit)];
  if (kernelBytes !== undefined) {
    const parts = Object.entries<number>(kernelParts)
      .filter(([, bytes]) => bytes > kernelBytes * 0.05)
      .map(([part, bytes]) => `${formatShare(bytes / kernelBytes)} ${part.replaceAll('_', ' ')}`);
    tiles.push(
      tile('', 'Kernel', formatBytes(kernelBytes), parts.join(', ') || 'part of the charge'),
    );
  }
  if (swapBytes) {
    const allowed = swapLimitBytes ? `of ${formatBytes(swapLimitBytes)}` : 'outside the charge';
    tiles.push(tile('', 'Swapped', formatBytes(swapBytes), allowed));
  }
  return tiles;
}

/** DAMON's recordings have regions only. */
function regionTiles(recorded: NonNullable<TargetHistory['recorded']>): HTMLElement[] {
  const { snapshots, medianHotBytes, mostHotBytes, medianIdleSeconds: idle } = recorded;
  return [
    tile('', 'Snapshots', snapshots.toLocaleString('en'), 'in this report'),
    tile('used', 'Hot bytes', bytesOrDash(medianHotBytes), 'median'),
    tile('used', 'Hot bytes', bytesOrDash(mostHotBytes), 'at most'),
    tile('cold', 'Idle time', idle === null ? '–' : formatTime(idle * 1000), 'median, at the end'),
  ];
}

function reasons(target: TargetOverview): HTMLElement[] {
  const workingSet = withoutWaiting(target.workingSet);
  if (!workingSet) return [element('li', 'empty', 'Not measured yet.')];
  if (totalOf(workingSet.unobservedBytes) === 0) {
    const isMeasured = workingSet.windows.length > 0;
    const text = isMeasured ? 'Nothing: all resident memory can be observed.' : 'Nothing so far.';
    return [element('li', 'empty', text)];
  }
  return Object.entries(workingSet.unobservedBytes)
    .filter(([, bytes]) => bytes > 0)
    .sort(([, a], [, b]) => b - a)
    .map(([reason, bytes]) =>
      element(
        'li',
        '',
        element('strong', '', reason.replaceAll('_', ' ')),
        element('span', 'amount', formatBytes(bytes)),
        prose('note', [explainUnobserved(reason), remedyFor(reason)].filter(Boolean).join('; ')),
      ),
    );
}
