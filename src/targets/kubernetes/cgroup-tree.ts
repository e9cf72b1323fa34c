import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { linksOf, subdirectoriesOf } from '../kernel-files.js';
import { containerOfCgroup, type ContainerIdentity } from './cgroup-path.js';

const DEEPEST = 16;

export interface ContainerCgroup extends ContainerIdentity {
  readonly directory: string;
}

interface Directory {
  readonly path: string;
  readonly container: ContainerCgroup | undefined;
  children: Directory[];
}

/** On v1 and hybrid nodes the hierarchies differ, and only the memory one tells whose memory it is. */
export function memoryHierarchy(cgroupfs: string): string {
  if (existsSync(join(cgroupfs, 'cgroup.controllers'))) return cgroupfs;
  const hierarchies = ['memory', 'unified'].map((name) => join(cgroupfs, name));
  return hierarchies.find((path) => existsSync(path)) ?? cgroupfs;
}

/**
 * Finds the containers below a root, again and again. Listing a cgroup's many files is dear, so a
 * listing is kept while the directory's link count (two, plus one a subdirectory) agrees with it
 * and all its subdirectories remain.
 */
export class CgroupTree {
  readonly #root: Directory;

  constructor(
    root: string,
    private readonly onUnreadable: (error: unknown) => void,
  ) {
    this.#root = { path: root, container: undefined, children: [] };
  }

  containers(): ContainerCgroup[] {
    const found: ContainerCgroup[] = [];
    this.#visit(this.#root, this.#linksOf(this.#root), 0, found);
    return found;
  }

  #visit(directory: Directory, links: number, depth: number, found: ContainerCgroup[]): void {
    if (directory.container) {
      found.push(directory.container);
      return;
    }
    if (depth === DEEPEST) return;
    let childLinks = directory.children.map(this.#linksOf);
    if (links !== directory.children.length + 2 || childLinks.includes(0)) {
      this.#list(directory);
      childLinks = directory.children.map(this.#linksOf);
    }
    directory.children.forEach((child, index) => {
      if (childLinks[index] !== 0) this.#visit(child, childLinks[index], depth + 1, found);
    });
  }

  #list(directory: Directory): void {
    const known = new Map(directory.children.map((child) => [child.path, child]));
    try {
      directory.children = (subdirectoriesOf(directory.path) ?? []).map(
        (path) => known.get(path) ?? this.#newDirectory(path),
      );
    } catch (error) {
      this.onUnreadable(error);
    }
  }

  #newDirectory(path: string): Directory {
    const identity = containerOfCgroup(path);
    return { path, container: identity && { directory: path, ...identity }, children: [] };
  }

  /** 0 if it is gone, and NaN if that cannot be told. */
  readonly #linksOf = ({ path, container }: Directory): number => {
    // Nothing below a container is listed, and this asks at a third of the cost.
    if (container && existsSync(path)) return NaN;
    try {
      return linksOf(path);
    } catch (error) {
      this.onUnreadable(error);
      return NaN;
    }
  };
}
