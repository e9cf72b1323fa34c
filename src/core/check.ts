// Between `AddressSpace.check`, which reads and clears in one call, and the two apart.
import type { AddressSpace, CheckOptions, Readings } from './address-space.js';
import { judge } from './outcome.js';
import type { ClearResult, Evidence, PageSource, ReadOptions } from './source.js';

export interface Examined extends ClearResult {
  readonly evidence: Evidence;
}

/** Reads, and then clears if asked. After a clear, `failures` is always there. */
export function examine(
  space: AddressSpace,
  pages: Float64Array,
  options: ReadOptions,
  clear: boolean,
): Examined {
  const examined = space.sources
    ? examineBy(space.sources.pages, pages, options, clear)
    : examineByCheck(space, pages, options, clear);
  if (!clear || examined.failures !== undefined) return examined;
  return { ...examined, failures: NO_FAILURES };
}

const NO_FAILURES = new Uint8Array();

/** `check` for a space that has sources. */
export function checkBy(source: PageSource, pages: Float64Array, options: CheckOptions): Readings {
  const read = { ...options, pastObstacles: false };
  const { evidence, failures, stallMs } = examineBy(source, pages, read, options.clear);
  const { outcomes, traits, units, mappings } = judge(evidence, { failures });
  return { outcomes, traits, units, mappings, stallMs };
}

function examineBy(
  source: PageSource,
  pages: Float64Array,
  options: ReadOptions,
  clear: boolean,
): Examined {
  const evidence = source.read(pages, options);
  const cleared = clear ? source.clear(evidence) : undefined;
  return { evidence, failures: cleared?.failures, stallMs: cleared?.stallMs ?? 0 };
}

function examineByCheck(
  space: AddressSpace,
  pages: Float64Array,
  { countMappings, sinceClearMs }: ReadOptions,
  clear: boolean,
): Examined {
  const readings = space.check(pages, { clear, countMappings, sinceClearMs });
  const { outcomes, traits, units, mappings, stallMs = 0 } = readings;
  if (outcomes.length !== pages.length) {
    throw new RangeError(`check() gave ${outcomes.length} outcomes for ${pages.length} pages`);
  }
  return { evidence: { bits: outcomes, traits, units, mappings }, stallMs };
}
