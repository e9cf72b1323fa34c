import { type Frame, unpackFrame } from '../../heatmap/frame.js';
import type { NamedMapping } from '../../model/snapshot.js';
import { type Detail, type EmbeddedRecording, LIVE_FRAMES, type Overview } from '../api.js';
import { chosen } from './choices.js';
import { byId } from './dom.js';

const TIMEOUT_MS = 5000;
const USUAL_FRAME_MS = 2000;

/** All that is known of one target. It stays the same object until there is news. */
export interface TargetHistory {
  readonly id: string;
  readonly frames: readonly Frame[];
  readonly mappings: readonly NamedMapping[];
  readonly recorded?: Detail['recorded'];
}

export interface Feed {
  readonly isLive: boolean;
  overview(): Promise<Overview>;
  history(id: string): Promise<TargetHistory>;
}

export function openFeed(): Feed {
  const recording = JSON.parse(byId('recording').textContent) as EmbeddedRecording | null;
  return recording ? recordedFeed(recording) : liveFeed();
}

function recordedFeed({ overview, details }: EmbeddedRecording): Feed {
  let known: TargetHistory | undefined;
  return {
    isLive: false,
    overview: () => Promise.resolve(overview),
    history(id) {
      const { frames, mappings = [], recorded } = details[Number(id)];
      if (known?.id !== id) known = { id, frames: frames.map(unpackFrame), mappings, recorded };
      return Promise.resolve(known);
    },
  };
}

function liveFeed(): Feed {
  let known: TargetHistory | undefined;
  let after = 0;
  let agentStartedAt: string | null = null;
  return {
    isLive: true,
    async overview() {
      const overview = await get<Overview>('api/targets');
      if (overview === undefined) throw new Error('something else answers at its address');
      if (overview.startedAt !== agentStartedAt) known = undefined;
      agentStartedAt = overview.startedAt;
      return overview;
    },
    async history(id) {
      if (known?.id !== id) [known, after] = [{ id, frames: [], mappings: [] }, 0];
      const news = await get<Detail>(
        `api/target?${new URLSearchParams({ id, after: `${after}`, by: chosen('by') ?? '' })}`,
      );
      // It has gone since the overview, and the next one will say so.
      if (news === undefined) return known;
      after = news.cursor ?? 0;
      if (news.frames.length > 0 || news.mappings) {
        const frames = recent([...known.frames, ...news.frames.map(unpackFrame)]);
        known = { id, frames, mappings: news.mappings ?? known.mappings };
      }
      return known;
    },
  };
}

/** A target is sampled faster once it is on view: hours of slow frames must not crowd that out. */
function recent(frames: readonly Frame[]): Frame[] {
  const { startMs, endMs } = frames.at(-1) ?? { startMs: 0, endMs: 0 };
  const earliestMs = endMs - LIVE_FRAMES * Math.max(endMs - startMs, USUAL_FRAME_MS);
  return frames
    .slice(-LIVE_FRAMES)
    .filter((frame) => frame.endMs > earliestMs)
    .map((frame) => ({ ...frame, startMs: Math.max(frame.startMs, earliestMs) }));
}

/** Nothing if it is not found. A browser's own words for a failure help nobody. */
async function get<T>(url: string): Promise<T | undefined> {
  let response: Response, text: string;
  try {
    response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    text = await response.text();
  } catch (cause) {
    const why =
      (cause as Error).name === 'TimeoutError'
        ? `it has not answered for ${TIMEOUT_MS / 1000} s`
        : 'it cannot be reached, so check that the agent and any port-forward still run';
    throw new Error(why, { cause });
  }
  if (response.status === 404) return undefined;
  if (!response.ok) throw new Error(text.trim() || `it answers with status ${response.status}`);
  return JSON.parse(text) as T;
}
