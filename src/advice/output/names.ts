import { targetName } from '../../model/names.js';
import type { Advice } from '../advise.js';

/** It may hold any character. */
export function workloadName({ labels }: Pick<Advice, 'labels'>): string {
  const { cluster, namespace, kind, workload, container, unit, name, comm } = labels;
  const own = workload
    ? [namespace, kind?.toLowerCase(), workload, container].filter(Boolean).join('/')
    : (unit ?? name ?? targetName({ id: comm ?? 'unnamed', labels }));
  return cluster ? `${cluster}:${own}` : own;
}
