import fc from 'fast-check';
import { parseRecording } from '../../dist/record/open.js';
import { recordingOf } from '../support/scripted-feed.js';

export const SEEDED = { seed: 20261220, numRuns: 60 };

/** Parses bytes that arrive in chunks of `chunkBytes`. */
export function parse(content, chunkBytes = 65536) {
  const bytes = Buffer.from(content);
  function* chunks() {
    for (let at = 0; at < bytes.length; at += chunkBytes) yield bytes.subarray(at, at + chunkBytes);
  }
  const warnings = [];
  const recording = parseRecording(chunks(), 'FILE', (message) => warnings.push(message));
  const entries = [...recording.entries];
  const snapshots = entries.filter(({ type }) => type === 'regions').map((e) => e.snapshot);
  return { info: recording.info, entries, snapshots, warnings };
}

export const essentials = ({ pid, start, end, accesses, age, unobserved }) => {
  return { pid, start, end, accesses, age, unobserved };
};

const row = fc.record({
  gap: fc.oneof(fc.constant(0), fc.integer({ min: 0, max: 2 ** 42 })),
  pages: fc.integer({ min: 1, max: 2 ** 34 }),
  accesses: fc.nat(20),
  age: fc.nat(5000),
  unobserved: fc.constantFrom(undefined, undefined, 'shared', 'locked'),
});

/** Up to three processes, whose addresses may overlap, or physical addresses. */
export const anyRegions = fc
  .tuple(fc.boolean(), fc.array(fc.array(row, { maxLength: 6 }), { maxLength: 3 }))
  .map(([physical, processes]) =>
    processes.slice(0, physical ? 1 : 3).flatMap((rows, index) => {
      let end = 0;
      return rows.map(({ gap, pages, ...rest }) => {
        const start = end + gap;
        end = start + pages;
        return { pid: physical ? undefined : 100 + index, start, end, ...rest };
      });
    }),
  );

export const anyRun = fc.record({
  comm: fc.string({ unit: 'binary' }),
  aggregations: fc.array(
    fc.record({
      regions: anyRegions,
      ms: fc.integer({ min: 1, max: 1000 }),
      samples: fc.integer({ min: 20, max: 40 }),
    }),
    { minLength: 1, maxLength: 6 },
  ),
});

export function recordRun({ comm, aggregations }) {
  return recordingOf((feed) => {
    feed.set('a', { labels: { pid: '100', comm } });
    for (const { regions, ...timing } of aggregations) feed.aggregate('a', regions, timing);
  });
}
