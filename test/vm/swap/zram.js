import { execSync } from 'node:child_process';
import { refuseOutsideGuest } from '../inside.js';

/** The options of a guest with either kind of swap. With zram, it must then call swapOnZram(). */
export const guestWith = (swap) => (swap === 'zram' ? { modules: ['zram'] } : { swapMib: 1024 });

export function swapOnZram() {
  refuseOutsideGuest();
  execSync('echo 1G >/sys/block/zram0/disksize && mkswap -q /dev/zram0 && swapon /dev/zram0');
}
