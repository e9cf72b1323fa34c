import { descending, type Totals, totalsOf, UNKNOWN } from '../../heatmap/figures.js';
import type { TargetOverview } from '../api.js';
import { byId, bytesOrDash, element, onChoice, percent, setChildren, setText } from './dom.js';
import { withoutWaiting } from './waiting.js';

const MOST_ROWS = 200;
const FIGURES = ['resident', 'workingSet', 'cold', 'unobserved'] as const;
type SortKey = 'name' | (typeof FIGURES)[number];

interface Row {
  readonly target: TargetOverview;
  readonly totals: Totals;
}

/** The table of targets, which sorts, filters and selects. */
export class TargetList {
  readonly #body = byId('targets');
  readonly #filter = byId<HTMLInputElement>('filter');
  readonly #headings = [...document.querySelectorAll<HTMLElement>('th[data-sort]')];
  #sort: SortKey = 'resident';
  #reversed = false;

  constructor(select: (id: string) => void, changed: () => void) {
    onChoice(this.#body, select);
    this.#filter.addEventListener('input', changed);
    for (const heading of this.#headings) {
      heading.querySelector('button')?.addEventListener('click', () => {
        const key = heading.dataset.sort as SortKey;
        this.#reversed = key === this.#sort && !this.#reversed;
        this.#sort = key;
        changed();
      });
    }
    this.#body.addEventListener('keydown', (event) => {
      const row = (event.target as Element).closest('tr');
      const next = { ArrowDown: row?.nextElementSibling, ArrowUp: row?.previousElementSibling };
      const button = next[event.key as keyof typeof next]?.querySelector('button');
      if (!button) return;
      event.preventDefault();
      button.focus();
    });
  }

  sorted(targets: readonly TargetOverview[], seconds: number | undefined): Row[] {
    const key = this.#sort;
    const isUnknown = ({ totals }: Row): number =>
      Number(key !== 'name' && totals[key] === undefined);
    const compare = (a: Row, b: Row): number =>
      (key === 'name' ? 0 : descending(a.totals[key], b.totals[key])) ||
      a.target.name.localeCompare(b.target.name);
    return targets
      .map((target) => ({ target, totals: totalsOf(withoutWaiting(target.workingSet), seconds) }))
      .sort((a, b) => isUnknown(a) - isUnknown(b) || compare(a, b) * (this.#reversed ? -1 : 1));
  }

  show(targets: readonly TargetOverview[], seconds: number | undefined, selected?: string): void {
    const wanted = this.#filter.value.toLowerCase();
    const matching = targets.filter(({ name }) => name.toLowerCase().includes(wanted));
    const rows = this.sorted(matching, seconds);
    const largest = Math.max(1, ...rows.map(({ totals }) => totals.resident ?? 0));
    const shown = rows.slice(0, MOST_ROWS);
    setChildren(
      this.#body,
      shown.map((row) => rowElement(row, largest, row.target.id === selected)),
    );

    const ascends = (this.#sort === 'name') !== this.#reversed;
    for (const heading of this.#headings) {
      const direction = ascends ? 'ascending' : 'descending';
      heading.ariaSort = heading.dataset.sort === this.#sort ? direction : null;
    }
    const note = byId('list-note');
    note.hidden = targets.length > 0 && shown.length === targets.length;
    setText(note, targets.length ? `${shown.length} of ${targets.length} targets` : 'No targets.');
  }
}

function rowElement({ target, totals }: Row, largest: number, selected: boolean): HTMLElement {
  const name = element('button', '', target.name);
  name.ariaCurrent = selected ? 'true' : null;
  const part = (className: string, bytes = 0): HTMLElement => {
    const span = element('span', className);
    span.style.width = percent(bytes / largest);
    return span;
  };
  const { resident = 0, unobserved = 0, workingSet, cold, whyUnknown } = totals;
  const measured =
    cold === undefined
      ? [part('pending', resident - unobserved)]
      : [part('used', workingSet ?? resident - unobserved - cold), part('cold', cold)];
  const textOf = (key: (typeof FIGURES)[number]): string =>
    key === 'workingSet' && whyUnknown ? UNKNOWN : bytesOrDash(totals[key]);
  const row = element(
    'tr',
    selected ? 'selected' : '',
    element('td', '', name),
    element('td', 'wide-only', element('div', 'bar', ...measured, part('unobserved', unobserved))),
    ...FIGURES.map((key) => element('td', '', textOf(key))),
  );
  row.dataset.key = target.id;
  return row;
}
