import { formatTime } from '../../heatmap/figures.js';
import { UsageError } from '../../model/errors.js';
import { formatBytes, formatBytesUp, parseSize } from '../../model/units.js';
import type { TargetOverview } from '../api.js';
import { byId, element, setChildren, setText } from './dom.js';
import { type Answer, answerFor, outcomeAt } from './what-if-answer.js';
import { WhatIfChart } from './what-if-chart.js';

/** The "What if?" card: the curve, its landmarks, and the outcome of a limit that is typed in. */
export class WhatIfCard {
  readonly #chart = new WhatIfChart();
  readonly #asked = byId<HTMLInputElement>('what-if-limit');
  #answer?: Answer;

  constructor() {
    this.#asked.addEventListener('input', () => this.#reply());
  }

  show(target: TargetOverview): void {
    const answer = answerFor(target);
    const isMissing = typeof answer === 'string';
    byId('what-if-answer').hidden = isMissing;
    byId('what-if-none').hidden = !isMissing;
    if (isMissing) return setText(byId('what-if-none'), answer);

    this.#answer = answer;
    const facts = factsOf(answer);
    this.#chart.show(answer, facts.map(([name, amount]) => `${name} ${amount}`).join('; '));
    const items = facts.map(([name, amount, note]) =>
      element(
        'li',
        '',
        element('strong', '', name),
        element('span', 'amount', amount),
        element('span', 'note', note),
      ),
    );
    setChildren(byId('what-if-facts'), items);
    this.#reply();
  }

  #reply(): void {
    const text = this.#asked.value.trim();
    const reply = byId('what-if-reply');
    if (text === '' || this.#answer === undefined) return setText(reply, '');
    try {
      const bytes = parseSize(text);
      setText(reply, `${formatBytesUp(bytes)}: ${outcomeAt(this.#answer, bytes)}`);
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      setText(reply, error.message);
    }
  }
}

function factsOf({ curve, seconds, knowsLocks, ampleBytes }: Answer): string[][] {
  const span = formatTime(seconds * 1000);
  const [floor, ample] = knowsLocks
    ? [
        'what cannot be reclaimed, at its peak',
        `holds all that was used in ${span}, and the unobserved`,
      ]
    : [
        'at least: only a cgroup tells what is locked, and the kernel’s part',
        'holds all that is resident, as any of it may be locked',
      ];
  return [
    ['OOM kill below', formatBytesUp(curve.oomBelowBytes), floor],
    ['Ample from', formatBytesUp(ampleBytes), ample],
    [
      'Swap would save',
      formatBytes(curve.swapWouldSaveBytes ?? 0),
      `anonymous memory idle for ${span}`,
    ],
  ];
}
