import { formatTime, usualWindow, windowsOf } from '../../heatmap/figures.js';
import { messageOf } from '../../model/errors.js';
import { printable } from '../../model/printable.js';
import type { Overview } from '../api.js';
import { Charts } from './charts.js';
import { Clock } from './clock.js';
import { byId, element, onChoice, setChildren, setText } from './dom.js';
import { openFeed, type TargetHistory } from './feed.js';
import { Heatmap } from './heatmap.js';
import { showSummary } from './summary.js';
import { TargetList } from './target-list.js';
import { WhatIfChart } from './what-if.js';

const POLL_MS = 1000;

const feed = openFeed();
const heatmap = new Heatmap();
const charts = new Charts();
const whatIf = new WhatIfChart();
const list = new TargetList(select, render);
const prefersDark = matchMedia('(prefers-color-scheme: dark)');

let overview: Overview = { route: null, startedAt: null, targets: [] };
let history: TargetHistory | undefined;
let chosenWindow: number | undefined;
let failure: string | undefined;
let paused = false;
let queue = Promise.resolve();

const windowSeconds = (): number | undefined => {
  const windows = windowsOf(overview.targets);
  return windows.find((seconds) => seconds === chosenWindow) ?? usualWindow(windows);
};

/** The choice lives in the address, so a link leads to a target and Back works. */
function select(id: string): void {
  location.hash = new URLSearchParams({ target: id }).toString();
}

function targetToShow(): string | undefined {
  const isListed = (id: unknown): id is string => overview.targets.some((known) => known.id === id);
  const asked = new URLSearchParams(location.hash.slice(1)).get('target');
  const first = list.sorted(overview.targets, windowSeconds()).at(0)?.target.id;
  return [asked, history?.id, first].find(isListed);
}

/** One at a time: the feed adds each answer to the one before. */
function refresh(): Promise<void> {
  queue = queue.then(async () => {
    try {
      overview = await feed.overview();
      const id = targetToShow();
      history = id === undefined ? undefined : await feed.history(id);
      failure = undefined;
    } catch (error) {
      failure = `No news from memheat (${messageOf(error)}). This is the last that it sent.`;
    }
    render();
  });
  return queue;
}

function render(): void {
  const seconds = windowSeconds();
  const target = overview.targets.find(({ id }) => id === history?.id);
  renderHeader(seconds);
  list.show(overview.targets, seconds, target?.id);
  byId('detail').hidden = !target;
  document.title = target ? `${printable(target.name)} · memheat` : 'memheat';
  if (!target || !history) return;
  const clock = new Clock(overview.startedAt);
  showSummary(target, history, seconds);
  heatmap.show(history, clock);
  charts.show(target, history.frames, clock, seconds);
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
  setText(byId('problem'), failure ?? problem ?? '');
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
  chosenWindow = Number(seconds);
  render();
});
byId('pause').hidden = !feed.isLive;
byId('pause').addEventListener('click', () => {
  paused = !paused;
  render();
});
byId('theme').addEventListener('click', () => {
  const { dataset } = document.documentElement;
  const isDark = dataset.theme ? dataset.theme === 'dark' : prefersDark.matches;
  dataset.theme = isDark ? 'light' : 'dark';
  repaint();
});
prefersDark.addEventListener('change', repaint);
addEventListener('hashchange', () => void refresh());
void (feed.isLive ? poll() : refresh());
