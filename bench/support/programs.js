// Real programs under a steady load. Each is started in a stage, and returns its pid.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { eventually } from '../../test/support/eventually.js';

const NOBODY = { uid: 65534, gid: 65534 };
/** Without the caller's variables, as one such as PGHOSTADDR leads a client to another server. */
export const ownEnvironment = (home) => ({ PATH: process.env.PATH, LANG: 'C.UTF-8', HOME: home });
const sourceOf = (name) => fileURLToPath(new URL(`../programs/${name}`, import.meta.url));

/** A scratch directory and the processes started in it, each in a group of its own. */
export class Stage {
  directory = mkdtempSync(`${tmpdir()}/memheat-bench-`);
  isOver = false;
  /** smaps cannot tell what several processes use of one mapping, so a program may hand all its load to one. */
  prepareForExactCount = async () => {};
  #children = [];
  #killAll = () => {
    for (const child of this.#children)
      if (child.exitCode === null) process.kill(-child.pid, 'SIGKILL');
  };

  constructor() {
    chmodSync(this.directory, 0o777);
    process.once('exit', this.#killAll);
  }

  async run(command, args, options) {
    return (
      await promisify(execFile)(command, args.map(String), {
        cwd: this.directory,
        env: ownEnvironment(this.directory),
        ...options,
      })
    ).stdout;
  }

  start(command, args, options) {
    const child = spawn(command, args.map(String), {
      cwd: this.directory,
      env: ownEnvironment(this.directory),
      stdio: 'ignore',
      detached: true,
      ...options,
    });
    this.#children.push(child);
    return child;
  }

  /** For a program that prints a line when it is ready. */
  async startAndWait(command, args) {
    const child = this.start(command, args, { stdio: ['ignore', 'pipe', 'inherit'] });
    const [line] = await once(createInterface({ input: child.stdout }), 'line');
    return { pid: child.pid, line };
  }

  async close() {
    this.isOver = true;
    process.off('exit', this.#killAll);
    this.#killAll();
    await sleep(1000);
    rmSync(this.directory, { recursive: true, force: true });
  }
}

export const REDIS_GETS = ['-s', 'redis.sock', '-t', 'get', '-r', 40_000, '-c', 4, '-P', 16];

/** Up to 400,000 values of 1 KiB, written in random order, of which the gets read a tenth. */
export async function startRedis(stage) {
  const { pid } = stage.start('redis-server', [
    '--port',
    0,
    '--unixsocket',
    'redis.sock',
    '--save',
    '',
  ]);
  await eventually(() => stage.run('redis-cli', ['-s', 'redis.sock', 'ping']));
  await stage.run('redis-benchmark', [
    '-s',
    'redis.sock',
    '-t',
    'set',
    '-r',
    400_000,
    '-n',
    1_500_000,
    '-d',
    1000,
    '-P',
    32,
    '-q',
  ]);
  return pid;
}

/** 450 MiB of tables in shared buffers, of which hot.sql reads a quarter. */
export async function loadPostgres(stage) {
  const bin = `/usr/lib/postgresql/${readdirSync('/usr/lib/postgresql').at(-1)}/bin`;
  const connection = ['-h', stage.directory, '-U', 'bench'];
  await stage.run(`${bin}/initdb`, ['-D', 'data', '-U', 'bench', '--no-sync'], NOBODY);
  const settings = ['listen_addresses=', 'shared_buffers=1GB', 'fsync=off', 'autovacuum=off'];
  const { pid } = stage.start(
    `${bin}/postgres`,
    ['-D', 'data', '-k', stage.directory, ...settings.flatMap((one) => ['-c', one])],
    NOBODY,
  );
  await eventually(() => stage.run(`${bin}/pg_isready`, connection));
  await stage.run(`${bin}/pgbench`, [...connection, '-i', '-q', '-s', 30, 'postgres']);
  const warmUp =
    "create extension pg_prewarm; select pg_prewarm('pgbench_accounts'); update pgbench_accounts set abalance = 1 where aid % 50 = 0; checkpoint";
  await stage.run(`${bin}/psql`, [...connection, '-c', warmUp, 'postgres']);
  writeFileSync(
    `${stage.directory}/hot.sql`,
    '\\set id random(1, 750000)\nselect abalance from pgbench_accounts where aid = :id;\n',
  );
  return { pid, bin, connection };
}

async function startPostgres(stage) {
  const { pid, bin, connection } = await loadPostgres(stage);
  stage.start(`${bin}/pgbench`, [
    ...connection,
    '-n',
    '-f',
    'hot.sql',
    '-c',
    2,
    '-R',
    8000,
    '-T',
    600,
    'postgres',
  ]);
  // pgbench keeps up its rate with the client that is left.
  stage.prepareForExactCount = async () => {
    const endOneClient =
      "select pg_terminate_backend(min(pid), 5000) from pg_stat_activity where application_name = 'pgbench'";
    await stage.run(`${bin}/psql`, [...connection, '-c', endOneClient, 'postgres']);
    await sleep(1000);
  };
  return pid;
}

async function startPython(stage) {
  const { pid, line } = await stage.startAndWait('/usr/bin/python3', [
    sourceOf('forking_server.py'),
  ]);
  const request = () =>
    fetch(`http://127.0.0.1:${line.split(' ')[1]}/`).then((reply) => reply.text());
  void (async () => {
    while (!stage.isOver) await Promise.allSettled([request(), request(), request(), sleep(50)]);
  })();
  return pid;
}

export const PROGRAMS = {
  async Redis(stage) {
    const pid = await startRedis(stage);
    stage.start('redis-benchmark', [...REDIS_GETS, '-l', '-q']);
    return pid;
  },
  PostgreSQL: startPostgres,
  JVM: async (stage) => (await stage.startAndWait('java', ['-Xmx1g', sourceOf('Hot.java')])).pid,
  Node: async (stage) =>
    (await stage.startAndWait(process.execPath, ['--expose-gc', sourceOf('hot.js')])).pid,
  'forking Python': startPython,
};
