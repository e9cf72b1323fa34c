import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

export const CLI = fileURLToPath(new URL('../../bin/memheat.js', import.meta.url));

/** The caller's own settings, cluster and collector must not reach the command under test. */
function cleanEnvironment() {
  const isForeign = ([name]) => /^(MEMHEAT|OTEL|KUBERNETES)_/.test(name);
  return Object.fromEntries(Object.entries(process.env).filter((entry) => !isForeign(entry)));
}

/**
 * Starts the real command. `options` are those of spawn; `env` adds to a clean environment, and
 * `prefix` is a command that runs it, such as ['prlimit', '--nofile=64'].
 */
export function spawnCli(args, { env, prefix = [], ...options } = {}) {
  const [file, ...rest] = [...prefix, process.execPath, CLI, ...args.map(String)];
  const child = spawn(file, rest, { ...options, env: { ...cleanEnvironment(), ...env } });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name]?.setEncoding('utf8').on('data', (text) => (output[name] += text));
  }
  const exited = once(child, 'close').then(([status, signal]) => ({ status, signal, ...output }));

  return {
    child,
    /** What it has printed so far. */
    output,
    /** Resolves to { status, signal, stdout, stderr }. */
    exited,
    /** Resolves to the match once the stream holds the pattern; rejects if the command ends first. */
    waitFor(pattern, stream = 'stderr') {
      return new Promise((resolve, reject) => {
        const look = () => {
          const match = pattern.exec(output[stream]);
          if (!match) return;
          child[stream].off('data', look);
          resolve(match);
        };
        child[stream].on('data', look);
        look();
        exited.then(() => reject(new Error(`ended before ${pattern}:\n${output.stderr}`)), reject);
      });
    },
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return exited;
    },
  };
}

/** Runs the real command to its end. Resolves to { status, signal, stdout, stderr }. */
export function runCli(args, options) {
  return spawnCli(args, options).exited;
}

/**
 * Starts `memheat agent` on a free loopback port, without the page. Adds `url` and `scrape()`.
 * `whileStarting(agent)` is awaited before it is known to serve.
 */
export async function startAgent(args, { whileStarting, ...options } = {}) {
  const listeners = ['--web.listen-address', '127.0.0.1:0', '--web.ui-address', 'off'];
  const agent = spawnCli(['agent', ...listeners, ...args], options);
  await whileStarting?.(agent);
  const [, url] = await agent.waitFor(/(http:\/\/\S+)\/metrics/);
  const scrape = async () => {
    // A kept connection can time out in an agent that a test has stopped, just as it is used again.
    const response = await fetch(`${url}/metrics`, { headers: { connection: 'close' } }).catch(
      (error) => {
        const end = agent.child.signalCode ?? agent.child.exitCode ?? 'no end';
        throw new Error(`cannot scrape (${error.cause}; ${end}):\n${agent.output.stderr}`, {
          cause: error,
        });
      },
    );
    if (!response.ok) throw new Error(`/metrics answered ${response.status}`);
    return response.text();
  };
  return { ...agent, url, scrape };
}
