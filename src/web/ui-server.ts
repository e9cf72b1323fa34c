// The web: the server for /metrics, and the one for the page.
//
// Both only read snapshots. Addresses defeat ASLR, so only the page's server gives them out, and
// it listens on loopback unless it is told otherwise.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { DIVISIONS } from '../model/breakdown.js';
import { messageOf } from '../model/errors.js';
import type { SnapshotFeed } from '../model/feed.js';
import type { Log } from '../model/log.js';
import { targetName } from '../model/names.js';
import { type ListenAddress } from '../model/settings.js';
import { ageSecondsOf, type TargetSnapshot } from '../model/snapshot.js';
import type { WorkingSetView } from '../model/views.js';
import type { Overview } from './api.js';
import { pageDocument } from './document.js';
import { History } from './history.js';
import { listen, type Listener } from './listen.js';
import { isFromAnotherSite, isOwnHost } from './request-guard.js';
import { Viewers } from './viewers.js';

const SWEEP_MS = 10_000;

interface Reply {
  readonly status: number;
  readonly type: string;
  readonly body: string;
  readonly headers?: Readonly<Record<string, string>>;
}

const json = (body: string): Reply => ({ status: 200, type: 'application/json', body });
const refusal = (status: number, why: string): Reply => {
  return { status, type: 'text/plain', body: `${why}\n` };
};

/** Serves the page and its API. Both show addresses, hence a listener of their own. */
export async function serveUi(
  feed: SnapshotFeed,
  address: ListenAddress,
  log: Log,
): Promise<Listener> {
  const history: History = new History((id) => viewers.has(id));
  const viewers = new Viewers(feed, log, () => history.nextCursor());

  function replyTo({ method, url = '', headers }: IncomingMessage): Reply {
    if (!isOwnHost(headers.host, address.host)) {
      return refusal(403, 'unknown Host header: use localhost, or the address that memheat logs');
    }
    if (method !== 'GET' && method !== 'HEAD') {
      return { ...refusal(405, 'only GET and HEAD are served'), headers: { allow: 'GET, HEAD' } };
    }
    const [path] = url.split('?', 1);
    if (path === '/') return page();
    if (isFromAnotherSite(headers)) return refusal(403, 'only the page itself may ask');
    if (path === '/api/targets') return json(JSON.stringify(overviewOf(feed, history)));
    if (path === '/api/target') return detail(new URLSearchParams(url.slice(path.length)));
    return refusal(404, 'not found: the page is at /');
  }

  function detail(query: URLSearchParams): Reply {
    const target = feed.snapshot().targets.find(({ id }) => id === query.get('id'));
    const after = Number(query.get('after') ?? 0);
    if (!target) return refusal(404, 'no such target: /api/targets lists them');
    if (!Number.isSafeInteger(after)) return refusal(400, '"after" is the cursor of an answer');
    viewers.look(target.id, after === 0);
    viewers.divide(
      target.id,
      DIVISIONS.find((by) => by === query.get('by')),
    );
    const read = viewers.mappings(target.id);
    const mappings = read && read.cursor > after ? read.mappings : undefined;
    const rest = JSON.stringify({ cursor: history.nextCursor(), mappings });
    return json(`{"frames":${history.framesAfter(target.id, after)},${rest.slice(1)}`);
  }

  const listener = await listen(
    (request, response) => {
      try {
        send(response, replyTo(request));
      } catch (error) {
        log.warn('page', `cannot serve the page: ${messageOf(error)}`);
        send(response, refusal(500, "memheat's log says what failed"));
      }
    },
    address,
    '--web.ui-address',
    log,
  );
  log.info(`the page is at ${listener.url}/`);
  const unsubscribe = feed.onRegions((view, target) => history.add(view, target));
  const sweeper = setInterval(() => history.keepOnly(feed.snapshot().targets), SWEEP_MS).unref();
  return {
    url: listener.url,
    async close() {
      clearInterval(sweeper);
      unsubscribe();
      await listener.close();
      viewers.close();
    },
  };
}

/** Read for each visit, so that it takes no memory while nobody looks. */
function page(): Reply {
  const { html, policy } = pageDocument();
  const headers = { 'content-security-policy': `${policy}; frame-ancestors 'none'` };
  return { status: 200, type: 'text/html', body: html, headers };
}

function overviewOf(feed: SnapshotFeed, history: History): Overview {
  const { route, targets } = feed.snapshot();
  const health = feed.health();
  return {
    route,
    startedAt: history.timeline.startedAt,
    nowMs: history.timeline.nowMs(),
    problem: health.ok ? undefined : health.reason,
    targets: targets.map((target) => {
      const { id, labels, charge, processes, backingOff, budgetLimited, growth, breakdown } =
        target;
      const workingSet = agedView(target);
      const name = targetName(target);
      return {
        id,
        name,
        labels,
        workingSet,
        charge,
        processes,
        backingOff,
        budgetLimited,
        growth,
        breakdown,
      };
    }),
  };
}

/** The view, with its ages as of now. */
function agedView(target: TargetSnapshot): WorkingSetView | undefined {
  const view = target.workingSet;
  if (view === undefined) return undefined;
  const windows = view.windows.map((window) => {
    return { ...window, ageSeconds: ageSecondsOf(window, target) };
  });
  return { ...view, windows };
}

function send(response: ServerResponse, { status, type, body, headers }: Reply): void {
  response.writeHead(status, {
    'content-type': `${type}; charset=utf-8`,
    'content-length': Buffer.byteLength(body),
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
    'cross-origin-resource-policy': 'same-origin',
    'referrer-policy': 'no-referrer',
    ...headers,
  });
  response.end(body);
}
