import assert from 'node:assert/strict';
import fc from 'fast-check';
import { AddressAxis } from '../../dist/heatmap/axis.js';
import { blend, MOST_BLENDED_SPANS } from '../../dist/heatmap/blend.js';
import { FrameHistory } from '../../dist/heatmap/frame-history.js';
import { packFrame, toFrame, unpackFrame } from '../../dist/heatmap/frame.js';
import { colourOf } from '../../dist/heatmap/palette.js';
import { NOTHING, rasterize, UNOBSERVED } from '../../dist/heatmap/raster.js';
import { condenseMappings } from '../../dist/model/names.js';
import { region } from '../support/scripted-feed.js';

const SEEDED = { seed: 20261220, numRuns: 200 };
const frameOf = (regions, at = 0) =>
  toFrame({ startMs: at, endMs: at + 1, samples: 20, regions }, ({ age }) => age * 100);
const spanAt = ({ spans }, pid, page) =>
  spans.find((span) => span.pid === pid && span.start <= page && page < span.end);

const smallRow = fc.tuple(fc.nat(3), fc.integer({ min: 1, max: 6 }), fc.nat(20), fc.nat(3));
const anyFrame = fc.array(fc.array(smallRow, { maxLength: 5 }), { maxLength: 3 }).map((processes) =>
  frameOf(
    processes.flatMap((rows, pid) => {
      let end = 0;
      return rows.map(([gap, pages, accesses, luck]) => {
        const unobserved = luck === 0 ? 'shared' : undefined;
        return region(end + gap, (end += gap + pages), unobserved ? 0 : accesses, {
          pid,
          unobserved,
        });
      });
    }),
  ),
);

describe('heatmap frames', () => {
  it('survive packing', () => {
    fc.assert(
      fc.property(anyFrame, (frame) => {
        assert.deepEqual(unpackFrame(JSON.parse(JSON.stringify(packFrame(frame)))), frame);
      }),
      SEEDED,
    );
  });

  it('blend to the mean of what was observed, page by page', () => {
    fc.assert(
      fc.property(anyFrame, anyFrame, (a, b) => {
        const blended = blend(a, b);
        for (let pid = 0; pid < 3; pid++) {
          for (let page = 0; page < 46; page++) {
            const sources = [a, b].map((frame) => spanAt(frame, pid, page)).filter(Boolean);
            const rates = sources.filter((span) => !span.unobserved).map((span) => span.rate);
            const span = spanAt(blended, pid, page);
            if (sources.length === 0) assert.equal(span, undefined);
            else if (rates.length === 0) assert.equal(span.unobserved, 'shared');
            else
              assert.ok(
                !span.unobserved && Math.abs(span.rate - (rates[0] + rates.at(-1)) / 2) < 1e-9,
              );
          }
        }
      }),
      SEEDED,
    );
  });

  it('stay bounded when blended, whether their regions touch or not', () => {
    for (const gap of [0, 1]) {
      const regions = Array.from({ length: 2000 }, (_, i) =>
        region(4 * i, 4 * i + 4 - gap, i % 21),
      );
      const hot = region(9000, 12_000, 20);
      const blended = blend(frameOf([...regions, hot]), frameOf([hot]));
      assert.ok(blended.spans.length <= MOST_BLENDED_SPANS);
      assert.equal(spanAt(blended, 7, 10_000).rate, 1);
    }
  });

  it('cover a long recording in a bounded history, in which one burst still shows', () => {
    const frameHistory = new FrameHistory();
    for (let at = 0; at < 5000; at++) {
      frameHistory.add(frameOf([region(0, 8, at === 3333 ? 20 : 0)], at), {
        frames: 100,
        spans: 1000,
      });
    }
    const frames = frameHistory.frames().map(unpackFrame);
    assert.ok(frames.length >= 40 && frames.length <= 100, `${frames.length} frames`);
    assert.deepEqual(frames.map(({ startMs }) => startMs).concat(5000), [
      0,
      ...frames.map(({ endMs }) => endMs),
    ]);
    const [burst, ...others] = frames.filter(({ spans }) => spans[0].rate > 0);
    assert.ok(others.length === 0 && burst.startMs <= 3333 && 3333 < burst.endMs);
    assert.ok(Math.abs(burst.spans[0].rate - 1 / burst.snapshots) <= 0.001);
  });
});

describe('the address axis', () => {
  const FAR = 2 ** 35;
  const early = frameOf([
    region(0, 10, 20),
    region(FAR, FAR + 10, 0),
    region(0, 10, 9, { pid: 8, unobserved: 'locked' }),
  ]);
  const late = frameOf([region(5, 20, 10), region(20, FAR, 0, { unobserved: 'absent' })]);
  const axis = new AddressAxis([early, late]);

  it('takes out the gaps and keeps processes apart', () => {
    assert.equal(axis.pages, 40);
    assert.equal(axis.offsetOf(7, FAR + 1), 21);
    assert.deepEqual(axis.pageAt(31), { pid: 8, page: 1 });
    assert.deepEqual(
      [...rasterize([early], axis, { from: 0, to: 40 }, 4)],
      [1, NOTHING, 0, UNOBSERVED],
    );
  });

  it('is cut into named bands', () => {
    const mappings = condenseMappings([
      { pid: 7, start: FAR + 4, end: FAR + 99, name: '/lib' },
      { pid: 7, start: 0, end: 15, name: '[heap]' },
      { pid: 7, start: FAR, end: FAR + 4, name: '/lib' },
    ]);
    assert.equal(mappings.length, 2);
    assert.deepEqual(
      axis.bands(mappings).map(({ from, to, name }) => [from, to, name]),
      [
        [0, 15, '[heap]'],
        [15, 20, undefined],
        [20, 30, '/lib'],
        [30, 40, undefined],
      ],
    );
  });
});

describe('the colour scale', () => {
  /** CIE L*, a measure that the scale was not built from. */
  function lightness(rgb) {
    const [r, g, b] = rgb.map((value) => ((value / 255 + 0.055) / 1.055) ** 2.4);
    return 116 * Math.cbrt(0.2126 * r + 0.7152 * g + 0.0722 * b) - 16;
  }

  it('grows lighter in even steps, and is never grey', () => {
    const colours = Array.from({ length: 11 }, (_, step) => colourOf(step / 10));
    const steps = colours.slice(1).map((colour, at) => lightness(colour) - lightness(colours[at]));
    assert.ok(Math.min(...steps) > 0.7 * Math.max(...steps), steps.join());
    for (const colour of colours) assert.ok(Math.max(...colour) - Math.min(...colour) > 40);
  });
});
