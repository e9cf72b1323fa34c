import { open } from 'node:fs/promises';
import type { NamedMapping } from '../model/snapshot.js';
import { isNotThere } from '../targets/kernel-files.js';
import type { HeapRuntime } from './evidence.js';

const MOST_PROGRAMS = 16;
const ELF_HEADER_BYTES = 64;
const MOST_NAME_BYTES = 2 ** 16;

/** Whether these processes run a runtime whose heap may follow their limit. */
export async function heapRuntimeOf(
  mappings: readonly NamedMapping[],
  procfs: string,
): Promise<HeapRuntime | undefined> {
  if (mappings.some(({ name }) => /\/libjvm\.so\b/.test(name))) return 'JVM';
  for (const pid of [...new Set(mappings.map(({ pid }) => pid))].slice(0, MOST_PROGRAMS)) {
    try {
      // Go's linker writes these sections, and stripping leaves them.
      if (/\0\.(go\.buildinfo|gopclntab)\0/.test(await sectionNames(`${procfs}/${pid}/exe`)))
        return 'Go';
    } catch (error) {
      if (!isNotThere(error)) throw error;
    }
  }
  return undefined;
}

/** The table of section names of a 64-bit ELF file, or nothing for any other file. */
async function sectionNames(path: string): Promise<string> {
  const file = await open(path);
  try {
    const { size } = await file.stat();
    const read = async (position: bigint, length: number): Promise<Buffer> => {
      const bytes = Buffer.alloc(length);
      if (position < size) await file.read(bytes, 0, length, Number(position));
      return bytes;
    };
    const header = await read(0n, ELF_HEADER_BYTES);
    if (header.toString('latin1', 0, 5) !== '\x7fELF\x02') return '';
    const [table, entryBytes, index] = [
      header.readBigUInt64LE(0x28),
      header.readUInt16LE(0x3a),
      header.readUInt16LE(0x3e),
    ];
    const section = await read(table + BigInt(entryBytes * index), ELF_HEADER_BYTES);
    const length = Math.min(Number(section.readBigUInt64LE(0x20)), MOST_NAME_BYTES);
    return (await read(section.readBigUInt64LE(0x18), length)).toString('latin1');
  } finally {
    await file.close();
  }
}
