import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { PAGE_BYTES } from '../../model/memory.js';
import { counterIn, readWholeIfThere } from '../kernel-files.js';
import type { HeldFiles } from './held-files.js';
import type { SharedReads } from './shared-reads.js';

/** Version 1 writes "no limit" as a number just under 2^63. */
const NO_LIMIT = 2 ** 62;

/** A file of one number. "No limit" is Infinity, and a missing file gives nothing. */
export function numberAt(path: string): number | undefined {
  return amountIn(readWholeIfThere(path));
}

function amountIn(text: string | undefined): number | undefined {
  const amount = text?.startsWith('max') ? Infinity : parseInt(text ?? '', 10);
  return Number.isNaN(amount) ? undefined : amount >= NO_LIMIT ? Infinity : amount;
}

export function finiteLimit(bytes: number | undefined): number | undefined {
  return bytes !== undefined && bytes < NO_LIMIT ? bytes : undefined;
}

/** A counter of memory.stat, with the cgroups below. Version 1 has a line of its own for that. */
export function totalIn(stat: string, name: string): number | undefined {
  return counterIn(stat, `total_${name}`) ?? counterIn(stat, name);
}

export function refaultedBytesIn(stat: string): number | undefined {
  const file = totalIn(stat, 'workingset_refault_file');
  if (file === undefined) return undefined;
  return (file + (totalIn(stat, 'workingset_refault_anon') ?? 0)) * PAGE_BYTES;
}

/** The directories above one, nearest first. */
export function ancestorsOf(directory: string): string[] {
  const parent = dirname(directory);
  return parent === directory ? [] : [parent, ...ancestorsOf(parent)];
}

/** The files of one cgroup, and of those above it. */
export class CgroupFiles {
  /** A missing file is not asked for again: the error costs more than a read. */
  private readonly missing = new Set<string>();
  private readonly ancestorsWith = new Map<string, string[]>();

  constructor(
    readonly directory: string,
    private readonly shared: SharedReads,
    private readonly held?: HeldFiles,
  ) {}

  text(name: string): string | undefined {
    if (this.missing.has(name)) return undefined;
    const text = this.held ? this.held.read(name) : readWholeIfThere(`${this.directory}/${name}`);
    if (text === undefined) this.missing.add(name);
    return text;
  }

  number(name: string): number | undefined {
    return amountIn(this.text(name));
  }

  /** The number in that file, by directory, here and above. Targets share the reads of the latter. */
  upwards(name: string, oldestMs?: number): Map<string, number> {
    const values = new Map<string, number>();
    const add = (directory: string, value: number | undefined): void => {
      if (value !== undefined) values.set(directory, value);
    };
    add(this.directory, this.number(name));
    for (const directory of this.ancestors(name)) {
      add(directory, this.shared.get(`${directory}/${name}`, numberAt, oldestMs));
    }
    return values;
  }

  /** The tightest of a limit here and above: Infinity if there is none. */
  tightest(name: string, oldestMs?: number): number {
    return Math.min(...this.upwards(name, oldestMs).values());
  }

  private ancestors(name: string): string[] {
    if (!this.ancestorsWith.has(name)) {
      const hasFile = (directory: string): boolean => existsSync(`${directory}/${name}`);
      this.ancestorsWith.set(name, ancestorsOf(this.directory).filter(hasFile));
    }
    return this.ancestorsWith.get(name)!;
  }
}
