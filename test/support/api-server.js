import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const NODE_NAME = 'node-1';
/** A page may hold fewer items than its limit. */
const PAGE_SIZE = 2;
const HISTORY_LENGTH = 1000;

const statusOf = (code, message) => ({ kind: 'Status', status: 'Failure', code, message });

/** A root signs an intermediate, which signs the server. `ca.crt` is the one that `trusted` names. */
export function certify(directory, trusted = 'root') {
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes'.split(' ');
  const issue = (name, issuer, ...more) => {
    const own = ['-subj', `/CN=${name}`, '-keyout', `${name}.key`, '-out', `${name}.crt`];
    const signer = issuer ? ['-CA', `${issuer}.crt`, '-CAkey', `${issuer}.key`] : [];
    execFileSync('openssl', [...request, ...own, ...signer, ...more], {
      cwd: directory,
      stdio: 'pipe',
    });
  };
  const read = (name) => readFileSync(join(directory, name));
  issue('root');
  if (trusted !== 'root') issue(trusted, 'root');
  issue('server', trusted, '-addext', 'subjectAltName=IP:127.0.0.1');
  writeFileSync(join(directory, 'ca.crt'), read(`${trusted}.crt`));
  return { key: read('server.key'), cert: read('server.crt') };
}

function matches(selector, valueOf) {
  return (selector?.split(',') ?? []).every((term) => {
    const [, name, not, value] = /^(.*?)(!?)==?(.*)$/.exec(term);
    return (valueOf(name) === value) !== Boolean(not);
  });
}

function selects(query, pod) {
  if (pod === undefined) return false;
  const fields = { 'spec.nodeName': pod.spec.nodeName, 'status.phase': pod.status.phase };
  return (
    matches(query.get('fieldSelector'), (name) => fields[name]) &&
    matches(query.get('labelSelector'), (name) => pod.metadata.labels?.[name])
  );
}

/**
 * Kubernetes' list and watch of pods over TLS, on loopback: bearer tokens, selectors, paged lists,
 * resumed watches, bookmarks, and 410 once history is compacted. As in the real server's cacher,
 * a list at version 0 ignores its limit and may be stale, and one at another version is no older.
 */
export class ApiServer {
  /** What a pod's service-account volume would hold. */
  credentials = mkdtempSync(join(tmpdir(), 'memheat-api-'));
  /** The query of each request, as an object. */
  requests = [];
  /** While set, it is called with each response in place of the protocol. */
  fault;

  #pods = new Map();
  #history = [];
  #version = 1;
  #compactedAt = 0;
  #watches = new Map();
  /** Those still in their handshake too, which closeAllConnections() overlooks. */
  #sockets = new Set();
  #pages = new Map();
  #token;
  #server;
  #staleCache;

  constructor({ trusted } = {}) {
    this.#server = createServer(certify(this.credentials, trusted), (...args) =>
      this.#answer(...args),
    );
    this.#server.on('connection', (socket) => {
      this.#sockets.add(socket.on('close', () => this.#sockets.delete(socket)));
    });
  }

  async start(port = 0) {
    this.rotateToken();
    await once(this.#server.listen(port, '127.0.0.1'), 'listening');
    this.port = this.#server.address().port;
    this.url = `https://127.0.0.1:${this.port}`;
    this.flags = [
      ...['--kubernetes.api-server', this.url, '--kubernetes.credentials', this.credentials],
      ...['--kubernetes.node-name', NODE_NAME],
    ];
    return this;
  }

  /** Goes down, until start(port) is called again. */
  async halt() {
    const closed = new Promise((resolve) => this.#server.close(resolve));
    this.cutConnections();
    await closed;
  }

  async close() {
    await this.halt();
    rmSync(this.credentials, { recursive: true });
  }

  cutConnections() {
    this.#watches.clear();
    for (const socket of this.#sockets) socket.destroy();
  }

  rotateToken() {
    this.#token = crypto.randomUUID();
    writeFileSync(join(this.credentials, 'token'), this.#token);
  }

  put(pod) {
    this.#change(pod.metadata.uid, pod);
  }

  delete(pod) {
    this.#change(pod.metadata.uid, undefined);
  }

  compact() {
    this.#compactedAt = ++this.#version;
  }

  /** From now on a list at version 0 shows this moment, as a replica that lags behind would. */
  freezeCache() {
    this.#staleCache = { version: this.#version, pods: [...this.#pods.values()] };
  }

  /** As after a restore of etcd: clients then hold versions from the future. */
  rollBack() {
    [this.#version, this.#compactedAt, this.#history] = [1, 0, []];
  }

  /** Returns the version that it told the watchers of. */
  bookmark() {
    const metadata = { resourceVersion: String(++this.#version) };
    for (const response of this.#watches.keys()) send(response, 'BOOKMARK', { metadata });
    return metadata.resourceVersion;
  }

  endWatches() {
    for (const response of this.#watches.keys()) response.end();
    this.#watches.clear();
  }

  #change(uid, pod) {
    const change = { version: ++this.#version, before: this.#pods.get(uid), after: pod };
    if (pod) this.#pods.set(uid, pod);
    else this.#pods.delete(uid);
    if (this.#history.push(change) > HISTORY_LENGTH) {
      this.#compactedAt = Math.max(this.#compactedAt, this.#history.shift().version);
    }
    for (const [response, query] of this.#watches) sendChange(response, query, change);
  }

  #answer(request, response) {
    const { pathname, searchParams: query } = new URL(request.url, this.url);
    const refuse = (code, message) =>
      response.writeHead(code).end(JSON.stringify(statusOf(code, message)));
    this.requests.push(Object.fromEntries(query));
    response.setHeader('content-type', 'application/json');
    if (this.fault) return this.fault(response, query);
    if (request.headers.authorization !== `Bearer ${this.#token}`)
      return refuse(401, 'Unauthorized');
    if (pathname !== '/api/v1/pods') return refuse(403, 'Forbidden');
    if (query.has('continue') && query.has('resourceVersion')) {
      return refuse(400, 'a resource version is not allowed with continue');
    }
    const version = Number(query.get('resourceVersion'));
    if (version > this.#version) return refuse(504, `Too large resource version: ${version}`);
    // With a limit, a version is taken as exact, and etcd must still hold it.
    if (version > 0 && query.has('limit') && version < this.#compactedAt) {
      return refuse(410, 'The resourceVersion for the provided list is too old.');
    }
    return query.has('watch') ? this.#watch(query, response) : this.#list(query, response);
  }

  /** The token carries the rest of the list, so that all pages show one moment. */
  #list(query, response) {
    const takesAny = query.get('resourceVersion') === '0';
    const latest = { version: this.#version, pods: [...this.#pods.values()] };
    const { version, pods: all } =
      this.#pages.get(query.get('continue')) ?? ((takesAny && this.#staleCache) || latest);
    const pods = all.filter((pod) => selects(query, pod));
    const isPaged = query.has('limit') && !takesAny;
    const size = isPaged ? Math.min(PAGE_SIZE, query.get('limit')) : pods.length;
    const metadata = { resourceVersion: String(version) };
    if (pods.length > size) {
      metadata.continue = crypto.randomUUID();
      this.#pages.set(metadata.continue, { version, pods: pods.slice(size) });
    }
    response.end(JSON.stringify({ kind: 'PodList', metadata, items: pods.slice(0, size) }));
  }

  #watch(query, response) {
    const since = Number(query.get('resourceVersion'));
    response.flushHeaders();
    if (since < this.#compactedAt) {
      send(response, 'ERROR', statusOf(410, `too old resource version: ${since}`));
      return response.end();
    }
    for (const change of this.#history)
      if (change.version > since) sendChange(response, query, change);
    this.#watches.set(response, query);
    response.on('close', () => this.#watches.delete(response));
  }
}

function sendChange(response, query, { version, before, after }) {
  const [was, is] = [selects(query, before), selects(query, after)];
  if (!was && !is) return;
  const pod = is ? after : before;
  const metadata = { ...pod.metadata, resourceVersion: String(version) };
  send(response, is ? (was ? 'MODIFIED' : 'ADDED') : 'DELETED', { ...pod, metadata });
}

/** In two chunks, as nothing promises that an event arrives whole. */
function send(response, type, object) {
  const line = `${JSON.stringify({ type, object })}\n`;
  response.write(line.slice(0, 20));
  response.write(line.slice(20));
}
