import { formatDuration } from '../model/units.js';

export const MIB = 2 ** 20;
export const DAY = 86_400;

export const roundUp = (bytes: number): number => Math.ceil(bytes / MIB) * MIB;
/** As Kubernetes writes it. */
export const quantity = (bytes: number): string => `${Math.round(bytes / MIB)}Mi`;
/** Never in GiB, so that a reason can be set beside a quantity. */
export const inMib = (bytes: number): string => `${(bytes / MIB).toFixed(1)} MiB`;

export function formatSpan(seconds: number): string {
  const days = seconds / DAY;
  return days >= 2 ? `${Number(days.toFixed(1))}d` : formatDuration(Math.round(seconds) * 1000);
}
