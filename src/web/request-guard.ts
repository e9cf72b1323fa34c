import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';

const isLoopback = (host: string): boolean =>
  host === 'localhost' || host === '::1' || (isIP(host) === 4 && host.startsWith('127.'));

/**
 * A web site can point a name of its own at this listener and then read it as its own (DNS
 * rebinding). So only names that nobody else controls pass. Any port does: forwarding changes it.
 */
export function isOwnHost(header: string | undefined, listenHost: string): boolean {
  const match = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d{1,5})?$/.exec(header?.toLowerCase() ?? '');
  if (!match) return false;
  const host = match[1] ?? match[2];
  if (isLoopback(host) || host === listenHost.toLowerCase()) return true;
  return !isLoopback(listenHost) && isIP(host) !== 0;
}

/** Another site cannot read the answer, but its request alone would move the sampler's focus. */
export function isFromAnotherSite(headers: IncomingHttpHeaders): boolean {
  const site = headers['sec-fetch-site'];
  return site === 'cross-site' || site === 'same-site';
}
