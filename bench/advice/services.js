// In a guest: the services that advice is tried on. `prepare(directory)` fills a directory on the
// disk, and `start(container)` resolves to a function that does one fixed round of work.
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { ownEnvironment } from '../support/programs.js';

export const BUILT = fileURLToPath(new URL('../../build/advice', import.meta.url));
export const AS_NOBODY = ['setpriv', '--reuid=65534', '--regid=65534', '--clear-groups'];
const POSTGRES_SETTINGS = [
  'listen_addresses=',
  'shared_buffers=160MB',
  'autovacuum=off',
  'synchronous_commit=off',
];
const REDIS_KEYS = 120_000;

export async function run(...[program, ...args]) {
  return (
    await promisify(execFile)(program, args.map(String), {
      cwd: '/',
      env: ownEnvironment('/nonexistent'),
    })
  ).stdout;
}

export function postgres(program) {
  return `/usr/lib/postgresql/${readdirSync('/usr/lib/postgresql').at(-1)}/bin/${program}`;
}

/** The server's command, for a data directory below its working directory. */
export function postgresServer(socketDirectory, ...moreSettings) {
  const settings = [...POSTGRES_SETTINGS, ...moreSettings].flatMap((one) => ['-c', one]);
  return [...AS_NOBODY, postgres('postgres'), '-D', 'data', '-k', socketDirectory, ...settings];
}

/** For a program that answers each line with a line. Without a question, it reads the next one. */
export function askerOf(child) {
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return async (question) => {
    if (question !== undefined) child.stdin.write(`${question}\n`);
    const { done, value } = await lines.next();
    if (done) throw new Error(`${child.spawnargs.join(' ')} has ended`);
    return value;
  };
}

async function lineByLine(child) {
  const ask = askerOf(child);
  await ask();
  return () => ask('');
}

function onFile(mode, mib) {
  return {
    prepare: (directory) =>
      run(
        'dd',
        'if=/dev/zero',
        `of=${directory}/data`,
        'bs=4M',
        `count=${mib / 4}`,
        'oflag=direct',
      ),
    start: (container) => lineByLine(container.start(`${BUILT}/service`, mode, 'data')),
  };
}

function redis(compression) {
  return {
    prepare: () => run('redis-server', '--version'),
    async start(container) {
      const socket = `${container.directory}/socket`;
      const flags = `--port 0 --enable-debug-command yes --rdbcompression ${compression} --logfile /dev/null`;
      await run('rm', '-f', `${container.directory}/dump.rdb`);
      container.start('redis-server', ...flags.split(' '), '--save', '', '--unixsocket', socket);
      const ask = await container.until(() => redisClient(socket));
      await ask(`debug populate ${REDIS_KEYS} key 1000`);
      const writes = `for i = 1, 8000 do redis.call('setrange', 'key:' .. math.random(0, ${REDIS_KEYS - 1}), 0, 'x') end`;
      return async () => {
        await ask('bgsave');
        await ask(`eval "${writes}" 0`);
        while (/rdb_bgsave_in_progress:1/.test(await ask('info persistence'))) await sleep(50);
      };
    },
  };
}

/** Starting redis-cli for each command would cost more than the command, under emulation. */
export async function redisClient(path) {
  const socket = connect(path).setEncoding('utf8');
  await once(socket, 'connect');
  // A later error comes back from the iterator.
  socket.on('error', () => {}).unref();
  const answers = socket[Symbol.asyncIterator]();
  return async (command) => {
    socket.write(`${command}\r\n`);
    const { value = '-Redis has ended' } = await answers.next();
    if (value.startsWith('-')) throw new Error(value);
    return value;
  };
}

export const SERVICES = {
  redis: redis('yes'),
  'redis-uncompressed': redis('no'),
  postgres: {
    prepare: (directory) => run('tar', '-xf', `${BUILT}/postgres.tar`, '-C', directory),
    async start(container) {
      const { directory } = container;
      const connection = ['-h', directory, '-U', 'bench'];
      await run('rm', '-f', `${directory}/data/postmaster.pid`, `${directory}/.s.PGSQL.5432.lock`);
      container.start(...postgresServer(directory));
      await container.until(() => run(postgres('pg_isready'), ...connection));
      const warmUp = "select pg_prewarm('pgbench_accounts'), pg_prewarm('pgbench_accounts_pkey')";
      await run(postgres('psql'), ...connection, '-c', warmUp, 'postgres');
      return () => run(postgres('pgbench'), ...connection, '-n', '-c', 2, '-t', 100, 'postgres');
    },
  },
  jvm: {
    prepare: () => run('java', '-version'),
    start: (container) =>
      lineByLine(
        container.start(
          'java',
          '-Xms256m',
          '-Xmx256m',
          '-XX:+UseSerialGC',
          '-cp',
          BUILT,
          'Service',
        ),
      ),
  },
  'file-reader': onFile('read', 512),
  'file-mapper': onFile('map', 512),
  worker: { start: (container) => lineByLine(container.start(`${BUILT}/service`, 'worker')) },
};

export const CACHE_BOUND = {
  'random-map': onFile('random-map', 192),
  'random-read': onFile('random-read', 192),
};
