import { errnoOf } from '../../model/errors.js';
import { addon, type NativeProcess, type Walker } from './addon.js';
import { folioPages, PAGE_FOLIO_ACCESSED, PAGE_FOLIO_WHOLE } from './page-flags.js';
import { walkPages } from './walk.js';

/**
 * Whether MADV_COLD can clear a large folio that is mapped by small entries. Older kernels split
 * it even when all of it is advised, and cannot be asked whether it lies within one mapping.
 * This tries both on a folio of our own. If there is none to be had, the answer is no.
 */
export function adviceSparesWholeFolios(walker: Walker): boolean {
  const { LargeFolio, Process } = addon();
  const self: NativeProcess = new Process(process.pid);
  try {
    const folio = new LargeFolio();
    try {
      const first = Float64Array.of(folio.firstPage());
      return canQueryMappings(first) && survivesAdvice(walker, self, first);
    } finally {
      folio.close();
    }
  } finally {
    self.close();
  }
}

function canQueryMappings(pages: Float64Array): boolean {
  try {
    addon().mappingEnds('/proc/self/maps', pages, new Float64Array(pages.length));
    return true;
  } catch (error) {
    if (errnoOf(error) === 'ENOTTY') return false;
    throw error;
  }
}

function survivesAdvice(walker: Walker, self: NativeProcess, first: Float64Array): boolean {
  const [before] = walkPages(walker, self, first, true).flags;
  if (!(before & PAGE_FOLIO_WHOLE)) return false;
  self.adviseCold(Float64Array.of(first[0], first[0] + folioPages(before)), new Uint32Array(1));
  const [after] = walkPages(walker, self, first, true).flags;
  return (after & (PAGE_FOLIO_WHOLE | PAGE_FOLIO_ACCESSED)) === PAGE_FOLIO_WHOLE;
}
