// Between `AddressSpace.check`, which reads and clears in one call, and the two apart.
import type { AddressSpace, CheckOptions, Readings } from './address-space.js';
import { judge } from './outcome.js';
import type { ClearResult, Evidence, PageSource, ReadOptions } from './source.js';

const NO_FAILURES = new Uint8Array();

/** Reads, and then clears if asked. After a clear, `failures` is always there. */
export function examine(
  space: AddressSpace | PageSource,
  pages: Float64Array,
  options: ReadOptions,
  clear: boolean,
): ClearResult & { readonly evidence: Evidence } {
  const none = clear ? NO_FAILURES : undefined;
  if (!('check' in space)) {
    const evidence = space.read(pages, options);
    const { failures = none, stallMs = 0 } = clear ? space.clear(evidence) : {};
    return { evidence, failures, stallMs };
  }
  const { countMappings, sinceClearMs } = options;
  const readings = space.check(pages, { clear, countMappings, sinceClearMs });
  const { outcomes, traits, units, mappings, stallMs = 0 } = readings;
  if (outcomes.length !== pages.length)
    throw new RangeError(`check() gave ${outcomes.length} outcomes for ${pages.length} pages`);
  return { evidence: { bits: outcomes, traits, units, mappings }, failures: none, stallMs };
}

/** `check` for a space that has sources. */
export function checkBy(source: PageSource, pages: Float64Array, options: CheckOptions): Readings {
  const read = { ...options, pastObstacles: false };
  const { evidence, failures, stallMs } = examine(source, pages, read, options.clear);
  const { outcomes, traits, units, mappings } = judge(evidence, { failures });
  return { outcomes, traits, units, mappings, stallMs };
}
