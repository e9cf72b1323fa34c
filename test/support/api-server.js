import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const NODE_NAME = 'node-1';
const PAGE_SIZE = 2;
const HISTORY_LENGTH = 1000;

const statusOf = (code, message) => ({ kind: 'Status', status: 'Failure', code, message });

function certify(directory) {
  const [key, cert] = ['server.key', 'ca.crt'].map((name) => join(directory, name));
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=api';
  const rest = ['-addext', 'subjectAltName=IP:127.0.0.1', '-keyout', key, '-out', cert];
  execFileSync('openssl', [...request.split(' '), ...rest], { stdio: 'pipe' });
  return { key: readFileSync(key), cert: readFileSync(cert) };
}

function selects(query, pod) {
  const terms = query.get('labelSelector')?.split(',') ?? [];
  const hasLabel = ([name, value]) => pod.metadata.labels?.[name] === value;
  return (
    pod !== undefined &&
    [null, `spec.nodeName=${pod.spec.nodeName}`].includes(query.get('fieldSelector')) &&
    terms.every((term) => hasLabel(term.split('=')))
  );
}

/**
 * Kubernetes' list and watch of pods over TLS, on loopback: bearer tokens, selectors, paged lists,
 * resumed watches, bookmarks, and 410 once history is compacted.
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
  #server = createServer(certify(this.credentials), (...args) => this.#answer(...args));

  constructor() {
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
    return query.has('watch') ? this.#watch(query, response) : this.#list(query, response);
  }

  /** The token carries the rest of the list, so that all pages show one moment. */
  #list(query, response) {
    const { version, pods } = this.#pages.get(query.get('continue')) ?? {
      version: this.#version,
      pods: [...this.#pods.values()].filter((pod) => selects(query, pod)),
    };
    const size = query.has('limit') ? Math.min(PAGE_SIZE, query.get('limit')) : pods.length;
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
