// In a guest: programs that hold about 100 MiB. Each resolves to `work()`, which uses a quarter of
// that, and `isWhole()`, which checks it all.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { askerOf, BUILT, postgres, redisClient, SERVICES } from '../advice/services.js';
import { ownEnvironment } from '../support/programs.js';

const CHECKED = fileURLToPath(new URL('../../build/test-targets/checked', import.meta.url));

/** It works by itself, and checks its own data when it is told to end. */
export async function startChecked(container, mode, sizeMib, hotMib) {
  const child = container.start(CHECKED, mode, sizeMib, hotMib, 0);
  await askerOf(child)();
  return async () => child.kill() && (await once(child, 'exit'))[0] === 0;
}

const unchanged = async (digest) => {
  const before = await digest();
  return async () => (await digest()) === before;
};

export const PROGRAMS = {
  async Redis(container) {
    const socket = `${container.directory}/redis.sock`;
    const flags = '--port 0 --enable-debug-command yes --logfile /dev/null --hz 1'.split(' ');
    container.start('redis-server', ...flags, '--save', '', '--unixsocket', socket);
    const ask = await container.until(() => redisClient(socket));
    await ask('debug populate 12000 key 8000');
    const reads = "for i = 0, 2999 do redis.call('bitcount', 'key:' .. i) end";
    return {
      work: () => ask(`eval "${reads}" 0`),
      isWhole: await unchanged(() => ask('debug digest')),
    };
  },

  async JVM(container) {
    const flags = ['-Xms160m', '-Xmx160m', '-XX:+UseSerialGC', '-cp', BUILT];
    const ask = askerOf(container.start('java', ...flags, 'Cache'));
    await ask();
    return { work: () => ask(25_000), isWhole: await unchanged(() => ask(100_000)) };
  },

  async PostgreSQL(container) {
    await SERVICES.postgres.prepare(container.directory);
    await SERVICES.postgres.start(container);
    const flags = ['-XAtq', '-h', container.directory, '-U', 'bench', 'postgres'];
    const client = spawn(postgres('psql'), flags, { env: ownEnvironment('/nonexistent') });
    const ask = askerOf(client);
    // A page of the table holds 61 rows.
    const sumUpTo = (rows) =>
      ask(`select sum(aid + bid), count(*) from pgbench_accounts
        where aid = any(array(select generate_series(1, ${rows}, 60)));`);
    await ask('set enable_seqscan = off; set jit = off; select 1;');
    const isSame = await unchanged(() => sumUpTo(800_000));
    return {
      work: () => sumUpTo(200_000),
      isWhole: () => isSame().finally(() => client.stdin.end()),
    };
  },

  async 'scattered pages'(container) {
    return { isWhole: await startChecked(container, 'scattered', 96, 24) };
  },
};
