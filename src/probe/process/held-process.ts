import { addon, type NativeProcess } from '../native/addon.js';
import type { RouteTarget } from '../routes/route.js';
import type { Procfs } from './procfs.js';

export interface HeldProcess extends RouteTarget {
  /** The process's number in the procfs, which every agent on the node agrees on. */
  readonly listedPid: number;
}

export function holdProcess(pid: number, procfs: Procfs): HeldProcess {
  const handle: NativeProcess = new (addon().Process)(pid);
  try {
    const listedPid = procfs.listedNumberOf(pid, handle.fd());
    return { handle, listedPid, directory: `${procfs.root}/${listedPid}` };
  } catch (error) {
    handle.close();
    throw error;
  }
}
