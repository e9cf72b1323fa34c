// The data directory of the guests' PostgreSQL, as build/advice/postgres.tar.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { eventually } from '../../test/support/eventually.js';
import { ownEnvironment } from '../support/programs.js';
import { AS_NOBODY, BUILT, postgres, postgresServer, run } from './services.js';

/** Made on the host, since it would take minutes under emulation. */
export async function buildDatabase() {
  if (existsSync(`${BUILT}/postgres.tar`)) return;
  const directory = mkdtempSync(`${tmpdir()}/memheat-postgres-`);
  const connection = ['-h', directory, '-U', 'bench'];
  chmodSync(directory, 0o777);
  await run(
    ...AS_NOBODY,
    postgres('initdb'),
    '-D',
    `${directory}/data`,
    '-U',
    'bench',
    '--no-sync',
    '--no-locale',
  );
  const [program, ...args] = postgresServer(directory, 'wal_level=minimal', 'max_wal_senders=0');
  const server = spawn(program, args, {
    cwd: directory,
    env: ownEnvironment(directory),
    stdio: 'ignore',
  });
  try {
    await eventually(() => run(postgres('pg_isready'), ...connection));
    await run(postgres('pgbench'), ...connection, '-i', '-q', '-s', 8, 'postgres');
    await run(postgres('psql'), ...connection, '-c', 'create extension pg_prewarm', 'postgres');
  } finally {
    if (server.kill('SIGINT')) await once(server, 'exit');
  }
  await run('tar', '-cf', `${BUILT}/partial.tar`, '-C', directory, 'data');
  renameSync(`${BUILT}/partial.tar`, `${BUILT}/postgres.tar`);
  rmSync(directory, { recursive: true });
}
