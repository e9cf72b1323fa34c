// What the memory is. A live target is divided only once the viewer asks, as that takes sweeps.
import { breakdownCells } from '../../heatmap/breakdown.js';
import { DIVISIONS } from '../../model/breakdown.js';
import type { TargetOverview } from '../api.js';
import { chosen } from './choices.js';
import { byId, element, setChildren, setText } from './dom.js';

export function showBreakdown({ breakdown }: TargetOverview, isLive: boolean): void {
  const wanted = DIVISIONS.find((by) => by === chosen('by'));
  const shown = !isLive || breakdown?.by === wanted ? breakdown : undefined;
  byId('breakdown').hidden = !isLive && !shown;
  const buttons = (isLive ? DIVISIONS : []).map((by) => {
    const button = element('button', '', by);
    button.dataset.key = by;
    button.ariaPressed = `${by === wanted}`;
    return button;
  });
  setChildren(byId('divisions'), buttons);
  setText(
    byId('breakdown-note'),
    shown ? '' : wanted ? 'It comes with the next count.' : 'Choose how to divide it.',
  );
  const rows = (shown ? breakdownCells(shown) : []).map((cells, row) =>
    element('tr', '', ...cells.map((cell) => element(row === 0 ? 'th' : 'td', '', cell))),
  );
  setChildren(byId('breakdown-rows'), rows);
}
