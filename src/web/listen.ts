import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { isIPv6, type AddressInfo, type Socket } from 'node:net';
import { errnoOf, MemheatError, messageOf } from '../model/errors.js';
import type { Log } from '../model/log.js';
import type { ListenAddress } from '../model/settings.js';

export interface Listener {
  /** With the real port, and no trailing slash. */
  readonly url: string;
  close(): Promise<void>;
}

export const HTTP_LIMITS = {
  connections: 128,
  headerBytes: 16_384,
  requestMs: 10_000,
  /** A connection on which nothing moves for this long is closed: streams must send more often. */
  stalledMs: 30_000,
} as const;

export class PortInUseError extends MemheatError {}

/** Serves HTTP within HTTP_LIMITS. `flagName`, such as "--web.ui-address", is for error messages. */
export async function listen(
  handler: RequestListener,
  address: ListenAddress,
  flagName: string,
  log: Log,
): Promise<Listener> {
  const server = createServer(
    {
      maxHeaderSize: HTTP_LIMITS.headerBytes,
      headersTimeout: HTTP_LIMITS.requestMs,
      requestTimeout: HTTP_LIMITS.requestMs,
      connectionsCheckingInterval: HTTP_LIMITS.requestMs / 2,
    },
    handler,
  );
  server.timeout = HTTP_LIMITS.stalledMs;
  server.on('connection', evictOldestBeyond(HTTP_LIMITS.connections));

  try {
    await once(server.listen(address.port, address.host || undefined), 'listening');
  } catch (error) {
    throw listenError(error, address, flagName);
  }
  // A failed accept, as when descriptors run out, costs that one client only.
  server.on('error', (error) => log.warn('accept', `cannot accept a client: ${messageOf(error)}`));

  const bound = server.address() as AddressInfo;
  return {
    url: `http://${hostAndPort({ host: bound.address, port: bound.port })}`,
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        server.closeAllConnections();
      }),
  };
}

/** Refusing the newest instead would let stalled clients lock out the kubelet's health checks. */
function evictOldestBeyond(limit: number): (socket: Socket) => void {
  const open = new Set<Socket>();
  return (socket) => {
    open.add(socket.once('close', () => open.delete(socket)));
    if (open.size <= limit) return;
    const [oldest] = open;
    open.delete(oldest);
    oldest.destroy();
  };
}

function hostAndPort({ host, port }: ListenAddress): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

function listenError(error: unknown, address: ListenAddress, flagName: string): MemheatError {
  const where = hostAndPort(address);
  if (errnoOf(error) === 'EADDRINUSE') {
    return new PortInUseError(`${where} is already in use: choose another port with ${flagName}`);
  }
  return new MemheatError(
    `cannot listen on ${where} (${messageOf(error)}): give ${flagName} an address of this machine`,
  );
}
