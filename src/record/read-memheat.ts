import { MemheatError } from '../model/errors.js';
import { PAGE_BYTES } from '../model/memory.js';
import { AgeClock } from './age-clock.js';
import { wholeLines } from './chunks.js';
import type { Entry, RecordedSnapshot, Recording, Warn } from './entries.js';
import {
  FORMAT_VERSION,
  fromRows,
  headerSchema,
  type Line,
  LINE_TYPES,
  lineSchema,
  LONGEST_LINE_BYTES,
} from './format.js';

/** Neither blank nor JSON, so it counts as damage. */
const OVERLONG = '…';

/** Reads memheat's own format as a stream. `name` is how messages call the file. */
export function readMemheat(chunks: Iterable<Buffer>, name: string, warn: Warn): Recording {
  const lines = filledLines(chunks);
  const first = parseObject(lines.next().value?.text ?? '');
  const header = headerSchema.safeParse(first).data;
  if (!header) {
    lines.return();
    const version = first?.version;
    throw new MemheatError(
      typeof version === 'number' && version > FORMAT_VERSION
        ? `${name} has the newer format version ${version}, and this memheat reads version ${FORMAT_VERSION}: upgrade memheat`
        : `${name} is cut off or damaged in its first line, so nothing can be read: record again`,
    );
  }
  return {
    info: { format: 'memheat', route: header.route, startedAt: header.startedAt },
    entries: entriesOf(lines, header.pageBytes / PAGE_BYTES, name, warn),
  };
}

interface NumberedLine {
  readonly lineNumber: number;
  readonly text: string;
}

function* filledLines(chunks: Iterable<Buffer>): Generator<NumberedLine, void> {
  let lineNumber = 0;
  for (const text of wholeLines(chunks, LONGEST_LINE_BYTES, OVERLONG)) {
    lineNumber++;
    if (/\S/.test(text)) yield { lineNumber, text };
  }
}

function* entriesOf(
  lines: Iterable<NumberedLine>,
  scale: number,
  name: string,
  warn: Warn,
): Generator<Entry> {
  const clocks = new Map<number, AgeClock>();
  let [damaged, firstDamaged] = [0, 0];
  let ended = false;
  for (const { lineNumber, text } of lines) {
    const json = parseObject(text);
    if (json?.format !== undefined && json.type === undefined) {
      warn(`another recording starts at line ${lineNumber} of ${name}; only the first is reported`);
      break;
    }
    const isFromLaterRelease = typeof json?.type === 'string' && !LINE_TYPES.has(json.type);
    if (isFromLaterRelease) continue;

    const line = lineSchema.safeParse(json).data;
    ended = line?.type === 'end';
    if (line?.type === 'end') continue;
    if (line?.type === 'target' && !clocks.has(line.target)) {
      clocks.set(line.target, new AgeClock());
    }
    const clock = line && clocks.get(line.target);
    const entry = line && clock && toEntry(line, scale, clock);
    if (entry) yield entry;
    else if (damaged++ === 0) firstDamaged = lineNumber;
  }
  if (damaged > 0) {
    warn(`${name} has damaged lines, which are left out: ${damaged}, from line ${firstDamaged} on`);
  }
  if (!ended) warn(`${name} is cut off or still being written; all its whole snapshots are used`);
}

function toEntry(
  line: Exclude<Line, { type: 'end' }>,
  scale: number,
  clock: AgeClock,
): Entry | undefined {
  const { target } = line;
  switch (line.type) {
    case 'target':
      return line;
    case 'regions':
      if (line.endMs < line.startMs) return undefined;
      return { type: 'regions', target, snapshot: toSnapshot(line, scale, clock) };
    case 'workingSet': {
      // eslint-disable-next-line @typescript-eslint/no-unused-vars -- only the rest is the view
      const { type, target: _, atMs, charge, growth, breakdown, ...view } = line;
      const workingSet = { periodSeconds: undefined, ...view };
      return {
        type,
        target,
        workingSet,
        ...(charge && { charge }),
        ...(growth && { growth }),
        ...(breakdown && { breakdown }),
      };
    }
    case 'mappings': {
      const mappings = fromRows(line.processes, scale, (pid, start, end, row) => {
        return { pid: pid ?? 0, start, end, name: row[2] };
      });
      return { type: 'mappings', target, mappings };
    }
  }
}

function toSnapshot(
  line: Extract<Line, { type: 'regions' }>,
  scale: number,
  clock: AgeClock,
): RecordedSnapshot {
  const { startMs, endMs, samples } = line;
  clock.advance(endMs - startMs);
  const regions = fromRows(line.processes, scale, (pid, start, end, row) => {
    const age = row[3];
    const unobserved = row[4] ?? undefined;
    return { pid, start, end, accesses: row[2], age, ageMs: clock.ageMs(age), unobserved };
  });
  const intervals = { sampleMs: line.sampleIntervalMs, aggregationMs: endMs - startMs };
  return { startMs, endMs, samples, intervals, regions };
}

function parseObject(text: string): Record<string, unknown> | undefined {
  try {
    return (JSON.parse(text) as Record<string, unknown> | null) ?? undefined;
  } catch {
    return undefined;
  }
}
