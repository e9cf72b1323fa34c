// The one request that memheat makes of Docker or Podman, which both answer alike.
import { get, type IncomingMessage } from 'node:http';
import { MemheatError } from '../../model/errors.js';

const TIMEOUT_MS = 10_000;
const LARGEST_ANSWER_BYTES = 16 * 2 ** 20;
const LONGEST_NAME = 256;

export interface ContainerNames {
  readonly name?: string;
  readonly image?: string;
}

/** The running containers by id. It only reads, and rejects if the answer is late or no list. */
export async function listContainers(
  socketPath: string,
  stopped: AbortSignal,
): Promise<Map<string, ContainerNames>> {
  let timer: NodeJS.Timeout | undefined;
  const request = get({ socketPath, path: '/containers/json', agent: false, signal: stopped });
  try {
    const body = await new Promise<string>((resolve, reject) => {
      const late = new MemheatError(`no whole answer within ${TIMEOUT_MS / 1000}s`);
      timer = setTimeout(reject, TIMEOUT_MS, late);
      request
        .on('error', reject)
        .on('response', (response) => void bodyOf(response).then(resolve, reject));
    });
    return namesIn(JSON.parse(body));
  } finally {
    clearTimeout(timer);
    request.destroy();
  }
}

async function bodyOf(response: IncomingMessage): Promise<string> {
  if (response.statusCode !== 200) throw new MemheatError(`it answered ${response.statusCode}`);
  const parts: Buffer[] = [];
  let length = 0;
  for await (const part of response as AsyncIterable<Buffer>) {
    length += part.length;
    if (length > LARGEST_ANSWER_BYTES) throw new MemheatError('its answer is over 16 MiB');
    parts.push(part);
  }
  return Buffer.concat(parts).toString();
}

function namesIn(answer: unknown): Map<string, ContainerNames> {
  if (!Array.isArray(answer)) throw new MemheatError('its answer is not a list of containers');
  const containers = new Map<string, ContainerNames>();
  for (const entry of answer as (Record<string, unknown> | null)[]) {
    if (typeof entry?.Id !== 'string') continue;
    const names = [entry.Names]
      .flat()
      .flatMap((name) => labelValue(name)?.replace(/^\//, '') || []);
    // A container that others link to has further names, of the form "other/alias".
    const name = names.find((candidate) => !candidate.includes('/')) ?? names.at(0);
    const image = labelValue(entry.Image);
    containers.set(entry.Id, { ...(name && { name }), ...(image && { image }) });
  }
  return containers;
}

/** The trip through bytes replaces lone surrogates, which no exporter could encode. */
function labelValue(value: unknown): string | undefined {
  return typeof value === 'string'
    ? Buffer.from(value.slice(0, LONGEST_NAME)).toString()
    : undefined;
}
