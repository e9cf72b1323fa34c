import { existsSync, readdirSync } from 'node:fs';
import { isNotThere, numbersIn, readIfThere, statFieldsAt } from './kernel-files.js';

/**
 * Finds what descends from some processes, again and again. A process that was found once stays
 * while it lives, even if its parent dies. All pids are those of the procfs.
 */
export class Descendants {
  /** When each started, as its number may go to a stranger. */
  private known = new Map<number, string>();
  /** Only a kernel with CONFIG_PROC_CHILDREN lists a thread's children. */
  private readonly listsChildren: boolean;

  constructor(private readonly procfs: string) {
    this.listsChildren = existsSync(`${procfs}/thread-self/children`);
  }

  of(ancestors: readonly number[]): number[] {
    const byParent = this.listsChildren ? undefined : this.everyProcessByParent();
    const family = new Set<number>();
    const addTree = (root: number): void => {
      const queue = [root];
      for (const pid of queue) {
        if (family.has(pid)) continue;
        family.add(pid);
        queue.push(...(byParent ? (byParent.get(pid) ?? []) : this.listedChildren(pid)));
      }
    };
    ancestors.forEach(addTree);
    // These are orphans, or were skipped because a sibling exited while the list was being read.
    for (const [pid, started] of this.known) {
      if (!family.has(pid) && this.statOf(pid)?.started === started) addTree(pid);
    }

    const found = new Map<number, string>();
    for (const pid of family) {
      if (ancestors.includes(pid)) continue;
      const started = this.known.get(pid) ?? this.statOf(pid)?.started;
      if (started !== undefined) found.set(pid, started);
    }
    this.known = found;
    return [...found.keys()];
  }

  private listedChildren(pid: number): number[] {
    const threads = `${this.procfs}/${pid}/task`;
    try {
      return readdirSync(threads).flatMap((thread) =>
        numbersIn(readIfThere(`${threads}/${thread}/children`) ?? ''),
      );
    } catch (error) {
      if (isNotThere(error)) return [];
      throw error;
    }
  }

  private everyProcessByParent(): Map<number, number[]> {
    const byParent = new Map<number, number[]>();
    for (const pid of readdirSync(this.procfs).map(Number).filter(Number.isInteger)) {
      const parent = this.statOf(pid)?.parent;
      if (parent !== undefined && !byParent.get(parent)?.push(pid)) byParent.set(parent, [pid]);
    }
    return byParent;
  }

  private statOf(pid: number): { parent: number; started: string } | undefined {
    const fields = statFieldsAt(`${this.procfs}/${pid}`);
    return fields && { parent: Number(fields[1]), started: fields[19] };
  }
}
