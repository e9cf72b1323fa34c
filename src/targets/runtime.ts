// Which runtime a process is, by what can be read from outside it.
import { closeSync, fstatSync, openSync, readlinkSync, readSync } from 'node:fs';
import { basename } from 'node:path';
import type { Heap, Runtime } from '../model/heap.js';
import { PAGE_BYTES } from '../model/memory.js';
import { sizeOf } from '../model/ranges.js';
import { readLocking, type Mapping } from '../probe/process/maps.js';
import { heapOf } from './heap-settings.js';

const ELF_HEADER_BYTES = 64;
const MOST_NAME_BYTES = 2 ** 16;
const SHARED_OF_NO_FILE = /^\/(dev\/zero|SYSV|anon_hugepage)/;

/** `directory` is the process's own in procfs. Throws if it has gone. */
export function runtimeOf(
  directory: string,
  mappings: readonly Pick<Mapping, 'name'>[],
): Runtime | undefined {
  const maps = (library: RegExp): boolean => mappings.some(({ name }) => library.test(name));
  if (maps(/\/libjvm\.so\b/)) return 'JVM';
  if (maps(/\/libcoreclr\.so\b/)) return '.NET';
  const program = basename(readlinkSync(`${directory}/exe`));
  if (/^node(js)?\b(?![_-])/.test(program) || maps(/\/libnode\.so\b/)) return 'Node';
  if (/^post(gres|master)\b(?![_-])/.test(program)) return 'PostgreSQL';
  // Go's linker writes these sections, and stripping leaves them.
  return /\0\.(go\.buildinfo|gopclntab)\0/.test(sectionNames(`${directory}/exe`))
    ? 'Go'
    : undefined;
}

export function readHeap(directory: string, mappings: readonly Mapping[]): Heap | undefined {
  const runtime = runtimeOf(directory, mappings);
  if (runtime === undefined) return undefined;
  const [args, variables] = ['cmdline', 'environ'].map((name) =>
    readLocking(`${directory}/${name}`).split('\0'),
  );
  const environment = Object.fromEntries(
    variables.map((text) => text.split(/=(.*)/s, 2) as [string, string]),
  );
  const shared = mappings.filter(({ name }) => SHARED_OF_NO_FILE.test(name));
  const sharedBytes = shared.reduce((most, each) => Math.max(most, sizeOf(each)), 0) * PAGE_BYTES;
  return heapOf(runtime, { args, environment, sharedBytes });
}

/** The table of section names of a 64-bit ELF file, or nothing for any other file. */
function sectionNames(path: string): string {
  const fd = openSync(path, 'r');
  try {
    const { size } = fstatSync(fd);
    const read = (position: bigint, length: number): Buffer => {
      const bytes = Buffer.alloc(length);
      if (position < size) readSync(fd, bytes, 0, length, position);
      return bytes;
    };
    const header = read(0n, ELF_HEADER_BYTES);
    if (header.toString('latin1', 0, 5) !== '\x7fELF\x02') return '';
    const [table, entryBytes, index] = [
      header.readBigUInt64LE(0x28),
      header.readUInt16LE(0x3a),
      header.readUInt16LE(0x3e),
    ];
    const section = read(table + BigInt(entryBytes * index), ELF_HEADER_BYTES);
    const length = Math.min(Number(section.readBigUInt64LE(0x20)), MOST_NAME_BYTES);
    return read(section.readBigUInt64LE(0x18), length).toString('latin1');
  } finally {
    closeSync(fd);
  }
}
