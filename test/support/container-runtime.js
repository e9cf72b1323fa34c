import { once } from 'node:events';
import { createServer } from 'node:http';

/** Answers as Docker or Podman would, on a Unix socket. `answer` replaces its good manners. */
export async function startRuntime(socket, containers = []) {
  const runtime = { socket, containers, requests: [], answer: undefined };
  const server = createServer((request, response) => {
    runtime.requests.push(`${request.method} ${request.url}`);
    if (runtime.answer) runtime.answer(response);
    else response.end(JSON.stringify(runtime.containers));
  }).listen(socket);
  await once(server, 'listening');
  runtime.stop = () => server.close().closeAllConnections();
  return runtime;
}
