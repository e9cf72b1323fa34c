import { formatTime, usualWindow, windowsOf } from '../../heatmap/figures.js';
import { messageOf } from '../../model/errors.js';
import { printable } from '../../model/printable.js';
import type { Overview } from '../api.js';
import { showBreakdown } from './breakdown.js';
import { Charts } from './charts.js';
import { choose, chosen } from './choices.js';
import { Clock } from './clock.js';
import { byId, element, onChoice, prose, setChildren, setText } from './dom.js';
import { openFeed, type TargetHistory } from './feed.js';
import { Heatmap } from './heatmap.js';
import { Selection } from './selection.js';
import { showSummary } from './summary.js';
import { TargetList } from './target-list.js';
import { WhatIfCard } from './what-if.js';

const POLL_MS = 1000;

const feed = openFeed();
const heatmap = new Heatmap();
const charts = new Charts();
const whatIf = new WhatIfCard();
const list = new TargetList(render);
const selection = new Selection();
const prefersDark = matchMedia('(prefers-color-scheme: dark)');

let overview: Overview = { route: null, startedAt: null, targets: [] };
let history: TargetHistory | undefined;
let heardAt: Date | undefined;
let failure: string | undefined;
let paused = false;
let queue = Promise.resolve();

const windowSeconds = (): number | undefined => {
  const windows = windowsOf(overview.targets);
  return windows.find((seconds) => seconds === Number(chosen('window'))) ?? usualWindow(windows);
};

/** One at a time: the feed adds each answer to the one before. */
function refresh(): Promise<void> {
  queue = queue.then(async () => {
    try {
      overview = await feed.overview();
      heardAt = new Date();
      const targets = list.sorted(overview.targets, windowSeconds()).map(({ target }) => target);
      const id = selection.update(targets, chosen('target'));
      history = id === undefined ? undefined : await feed.history(id);
      failure = undefined;
    } catch (error) {
      const last = heardAt
        ? ` This is what it sent at ${heardAt.toLocaleTimeString('en-GB')}.`
        : '';
      failure = `No news from memheat: ${messageOf(error)}.${last}`;
    }
    render();
  });
  return queue;
}

function render(): void {
  applyTheme();
  const seconds = windowSeconds();
  const target = overview.targets.find(({ id }) => id === history?.id);
  renderHeader(seconds);
  list.show(overview.targets, seconds, target?.id);
  byId('detail').hidden = !target;
  document.title = target ? `${printable(target.name)} · memheat` : 'memheat';
  if (!target || !history) return;
  const clock = new Clock(overview.startedAt);
  showSummary(target, history, seconds);
  heatmap.show(history, clock, overview.nowMs);
  charts.show(target, history.frames, clock, seconds);
  showBreakdown(target, feed.isLive);
  whatIf.show(target);
}

function renderHeader(seconds: number | undefined): void {
  const { route, startedAt, problem, targets } = overview;
  const liveState = failure ? 'disconnected' : paused ? 'paused' : 'live';
  const date = startedAt === null ? '' : ` of ${new Date(startedAt).toLocaleString('en-GB')}`;
  byId('status').className = feed.isLive ? liveState : '';
  setText(byId('status'), feed.isLive ? liveState : `recording${date}`);
  setText(byId('pause'), paused ? 'Resume' : 'Pause');
  setText(byId('route'), `route ${route}`);
  setChildren(byId('problem'), [prose('', failure ?? problem ?? '')]);
  setText(byId('notice'), selection.notice ?? '');
  byId('notice').hidden = selection.notice === undefined;
  byId('route').hidden = route === null;
  byId('problem').hidden = (failure ?? problem) === undefined;
  const buttons = windowsOf(targets).map((window) => {
    const button = element('button', '', formatTime(window * 1000));
    button.dataset.key = `${window}`;
    button.ariaPressed = `${window === seconds}`;
    return button;
  });
  setChildren(byId('windows'), buttons);
}

function applyTheme(): void {
  const { dataset } = document.documentElement;
  const theme = ['light', 'dark'].find((name) => name === chosen('theme')) ?? '';
  if (theme === (dataset.theme ?? '')) return;
  dataset.theme = theme;
  heatmap.draw();
}

function repaint(): void {
  heatmap.draw();
  render();
}

/** A hidden or paused page asks for nothing, so its target's larger share of the budget lapses. */
async function poll(): Promise<void> {
  if (!paused && !document.hidden) await refresh();
  setTimeout(() => void poll(), POLL_MS);
}

onChoice(byId('windows'), (seconds) => {
  choose('window', seconds);
  render();
});
onChoice(byId('divisions'), (by) => {
  choose('by', by === chosen('by') ? '' : by);
  void refresh();
});
byId('pause').hidden = !feed.isLive;
byId('pause').addEventListener('click', () => {
  paused = !paused;
  render();
});
byId('theme').addEventListener('click', () => {
  const { dataset } = document.documentElement;
  const isDark = dataset.theme ? dataset.theme === 'dark' : prefersDark.matches;
  choose('theme', isDark ? 'light' : 'dark');
  render();
});
prefersDark.addEventListener('change', repaint);
addEventListener('hashchange', () => void refresh());
applyTheme();
void (feed.isLive ? poll() : refresh());
