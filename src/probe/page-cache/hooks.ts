import { MemheatError } from '../../model/errors.js';

/** A program of bpf/page_cache.bpf.c, a kernel function, and the struct that it must take first. */
type Hook = readonly [program: string, kernelFunction: string, firstParameter: string];

interface Use {
  readonly name: string;
  /** The first that the kernel has is taken. */
  readonly hooks: readonly Hook[];
  /** A kernel without any of these serves the use through another of the hooks, or not at all. */
  readonly optional?: true;
}

// Each function is exported, or called through a table, so the compiler keeps it whole.
const USES: readonly Use[] = [
  {
    name: 'reads',
    hooks: [
      ['file_read', 'filemap_read', 'kiocb'],
      ['file_read', 'generic_file_buffered_read', 'kiocb'],
    ],
  },
  { name: 'reads of tmpfs', hooks: [['shmem_read', 'shmem_file_read_iter', 'kiocb']] },
  { name: 'splices', hooks: [['file_splice', 'filemap_splice_read', 'file']], optional: true },
  {
    name: 'splices of tmpfs',
    hooks: [['shmem_splice', 'shmem_file_splice_read', 'file']],
    optional: true,
  },
  {
    name: 'writes',
    hooks: [
      ['file_write', 'generic_perform_write', 'kiocb'],
      ['file_write_at', 'generic_perform_write', 'file'],
    ],
  },
  {
    name: 'writes to XFS',
    hooks: [['iomap_write', 'iomap_file_buffered_write', 'kiocb']],
    optional: true,
  },
  {
    name: 'lookups',
    hooks: [
      ['folio_lookup', '__filemap_get_folio_mpol', 'address_space'],
      ['folio_lookup', '__filemap_get_folio', 'address_space'],
      ['folio_lookup', 'pagecache_get_page', 'address_space'],
    ],
  },
  { name: 'faults', hooks: [['fault', 'finish_fault', 'vm_fault']] },
  {
    name: 'pages mapped around a fault',
    hooks: [['fault_around', 'filemap_map_pages', 'vm_fault']],
  },
];

/** The kernel function of each program to load. Throws if some use of files would go unseen. */
export function chooseHooks(
  firstParameters: (functions: readonly string[]) => readonly (string | undefined)[],
): Record<string, string> {
  const functions = USES.flatMap(({ hooks }) => hooks.map(([, name]) => name));
  const parameters = firstParameters(functions);
  const parameterOf = (name: string): string | undefined => parameters[functions.indexOf(name)];

  const chosen: Record<string, string> = {};
  for (const { name, hooks, optional } of USES) {
    const hook = hooks.find(([, kernelFunction, taken]) => parameterOf(kernelFunction) === taken);
    if (hook !== undefined) chosen[hook[0]] = hook[1];
    else if (!optional || parameterOf(hooks[0][1]) !== undefined) {
      throw new MemheatError(
        `this kernel has no ${hooks[0][1]} of a form that memheat knows, so ${name} would go unseen: use a later memheat`,
      );
    }
  }
  return chosen;
}
