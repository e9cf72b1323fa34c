import { descending, type Totals, totalsOf, UNKNOWN } from '../../heatmap/figures.js';
import { printable } from '../../model/printable.js';
import type { TargetOverview } from '../api.js';
import { choose, chosen } from './choices.js';
import { byId, bytesOrDash, element, onChoice, percent, setChildren, setText } from './dom.js';
import { oldAgeOf } from './doubts.js';
import { shortNames } from './short-names.js';
import { withoutWaiting } from './waiting.js';

const MOST_ROWS = 200;
const FIGURES = ['resident', 'workingSet', 'cold', 'unobserved'] as const;
const SORT_KEYS = ['name', ...FIGURES] as const;

interface Row {
  readonly target: TargetOverview;
  readonly totals: Totals;
  readonly age: string | undefined;
}

/** The table of targets, which sorts, filters and selects. */
export class TargetList {
  readonly #body = byId('targets');
  readonly #filter = byId<HTMLInputElement>('filter');
  readonly #headings = [...document.querySelectorAll<HTMLElement>('th[data-sort]')];

  constructor(changed: () => void) {
    onChoice(this.#body, (id) => choose('target', id));
    this.#filter.addEventListener('input', () => {
      choose('filter', this.#filter.value);
      changed();
    });
    for (const heading of this.#headings) {
      heading.querySelector('button')?.addEventListener('click', () => {
        const { key, isReversed } = chosenSort();
        const reverses = heading.dataset.sort === key && !isReversed;
        choose('sort', `${reverses ? '-' : ''}${heading.dataset.sort}`);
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
    const { key, isReversed } = chosenSort();
    const isUnknown = ({ totals }: Row): number =>
      Number(key !== 'name' && totals[key] === undefined);
    const compare = (a: Row, b: Row): number =>
      (key === 'name' ? 0 : descending(a.totals[key], b.totals[key])) ||
      a.target.name.localeCompare(b.target.name);
    return targets
      .map((target) => ({
        target,
        totals: totalsOf(withoutWaiting(target.workingSet), seconds),
        age: oldAgeOf(target.workingSet, seconds),
      }))
      .sort((a, b) => isUnknown(a) - isUnknown(b) || compare(a, b) * (isReversed ? -1 : 1));
  }

  show(targets: readonly TargetOverview[], seconds: number | undefined, selected?: string): void {
    const filter = chosen('filter') ?? '';
    if (this.#filter.value !== filter) this.#filter.value = filter;
    const wanted = filter.toLowerCase();
    const matching = targets.filter(({ name }) => name.toLowerCase().includes(wanted));
    const rows = this.sorted(matching, seconds);
    const largest = Math.max(1, ...rows.map(({ totals }) => totals.resident ?? 0));
    const shown = rows.slice(0, MOST_ROWS);
    const names = shortNames(targets.map(({ name }) => name));
    setChildren(
      this.#body,
      shown.map((row) =>
        rowElement(row, names.get(row.target.name)!, largest, row.target.id === selected),
      ),
    );

    const { key, isReversed } = chosenSort();
    const ascends = (key === 'name') !== isReversed;
    for (const heading of this.#headings) {
      const direction = ascends ? 'ascending' : 'descending';
      heading.ariaSort = heading.dataset.sort === key ? direction : null;
    }
    const note = byId('list-note');
    note.hidden = targets.length > 0 && shown.length === targets.length;
    setText(note, targets.length ? `${shown.length} of ${targets.length} targets` : 'No targets.');
  }
}

function chosenSort(): { key: (typeof SORT_KEYS)[number]; isReversed: boolean } {
  const sort = chosen('sort') ?? '';
  const key = SORT_KEYS.find((known) => known === sort.replace(/^-/, '')) ?? 'resident';
  return { key, isReversed: sort.startsWith('-') };
}

function rowElement(
  { target, totals, age }: Row,
  shortName: string,
  largest: number,
  selected: boolean,
): HTMLElement {
  const name = element('button', '', shortName);
  if (shortName !== target.name) name.title = printable(target.name);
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
    ...FIGURES.map((key) =>
      element(
        'td',
        '',
        textOf(key),
        ...(key === 'workingSet' && age ? [element('div', 'note warning', age)] : []),
      ),
    ),
  );
  row.dataset.key = target.id;
  return row;
}
