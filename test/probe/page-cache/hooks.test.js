import assert from 'node:assert/strict';
import { chooseHooks } from '../../../dist/probe/page-cache/hooks.js';

const OLDEST = {
  generic_file_buffered_read: 'kiocb',
  shmem_file_read_iter: 'kiocb',
  generic_perform_write: 'file',
  pagecache_get_page: 'address_space',
  finish_fault: 'vm_fault',
  filemap_map_pages: 'vm_fault',
};
const hooksOn = (kernel) => chooseHooks((names) => names.map((name) => kernel[name]));

describe('the choice of page-cache hooks', () => {
  it('goes by the functions that a kernel has, and by their parameters', () => {
    assert.deepEqual(hooksOn(OLDEST), {
      file_read: 'generic_file_buffered_read',
      shmem_read: 'shmem_file_read_iter',
      file_write_at: 'generic_perform_write',
      folio_lookup: 'pagecache_get_page',
      fault: 'finish_fault',
      fault_around: 'filemap_map_pages',
    });
    const newer = hooksOn({
      ...OLDEST,
      generic_perform_write: 'kiocb',
      __filemap_get_folio: 'address_space',
    });
    assert.deepEqual(
      [newer.file_write, newer.file_write_at, newer.folio_lookup],
      ['generic_perform_write', undefined, '__filemap_get_folio'],
    );
  });

  it('refuses a kernel on which some use would go unseen', () => {
    assert.throws(() => hooksOn({ ...OLDEST, shmem_file_read_iter: undefined }), {
      name: 'MemheatError',
      message: /reads of tmpfs would go unseen/,
    });
    assert.throws(() => hooksOn({ ...OLDEST, filemap_splice_read: 'kiocb' }), /splices would go/);
  });
});
