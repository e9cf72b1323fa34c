// Why a figure may mislead: it is old, or wide, or counts memory that has gone.
import { formatTime, totalsOf } from '../../heatmap/figures.js';
import { totalOf } from '../../model/memory.js';
import { narrowingFor } from '../../model/names.js';
import { formatBytes } from '../../model/units.js';
import { WIDENING_CAUSES, type WindowEstimate, type WorkingSetView } from '../../model/views.js';

/** Any figure is a few seconds old. */
const FRESH_SECONDS = 15;
/** Of the figure. */
const WIDE_SHARE = 0.3;
const NOTABLE_SHARE = 0.05;
const NOTABLE_BYTES = 2 ** 20;

function figureOf(view?: WorkingSetView, seconds?: number): WindowEstimate | undefined {
  if (totalsOf(view, seconds).workingSet === undefined) return undefined;
  return view?.windows.find((window) => window.seconds === seconds);
}

/** Such as "1m25s old". Nothing for a fresh figure. */
export function oldAgeOf(view?: WorkingSetView, seconds?: number): string | undefined {
  const { ageSeconds = 0 } = figureOf(view, seconds) ?? {};
  return ageSeconds > FRESH_SECONDS
    ? `${formatTime(Math.round(ageSeconds) * 1000)} old`
    : undefined;
}

export function doubtsAbout(view?: WorkingSetView, seconds?: number): string[] {
  const figure = figureOf(view, seconds);
  if (!view || !figure) return [];
  const { bytes, lowBytes, highBytes, releasedBytes = 0 } = figure;
  const doubts: string[] = [];
  if (releasedBytes > Math.max(NOTABLE_BYTES, NOTABLE_SHARE * bytes)) {
    doubts.push(
      `${formatBytes(releasedBytes)} of the working set was used in this window, and has been freed since.`,
    );
  }
  if (highBytes - lowBytes > Math.max(NOTABLE_BYTES, WIDE_SHARE * bytes))
    doubts.push(`The interval is wide: ${causesOf(figure, view.sampledPages).join('; ')}.`);
  return doubts;
}

function causesOf(figure: WindowEstimate, sampledPages: number): string[] {
  const { lowBytes, highBytes, wideningBytes = {} } = figure;
  const words: Partial<Record<string, string>> = WIDENING_CAUSES;
  const widthBytes = highBytes - lowBytes;
  const causes = Object.entries(wideningBytes)
    .filter(([, bytes]) => bytes > NOTABLE_SHARE * widthBytes)
    .sort(([, a], [, b]) => b - a)
    .map(([cause, bytes]) => {
      const why = words[cause]
        ? `${words[cause]} (${narrowingFor(cause)})`
        : `is put down to ${cause}`;
      return `${formatBytes(bytes)} ${why}`;
    });
  if (totalOf(wideningBytes) > widthBytes / 2) return causes;
  const pages = Math.round(sampledPages).toLocaleString('en');
  return [
    ...causes,
    `it rests on ${pages} sampled pages, and a higher \`--cpu-budget\` samples more`,
  ];
}
