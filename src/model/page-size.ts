// This runs in Node and in the browser, so it imports nothing.
interface Globals {
  process?: {
    platform: string;
    arch: string;
    getBuiltinModule(name: 'node:fs'): {
      existsSync(path: string): boolean;
      readFileSync(path: string): Uint8Array;
    };
  };
  document?: { querySelector(selector: string): { content: string } | null };
}

const USUAL_PAGE_BYTES = 4096;
const AT_PAGESZ = 6n;
const AUXILIARY_VECTOR = '/proc/self/auxv';

/** This machine's; in the browser, that of the machine that made the page. */
export function findPageBytes(): number {
  const { process, document } = globalThis as unknown as Globals;
  const stated = document?.querySelector('meta[name="page-bytes"]');
  if (stated) return Number(stated.content);
  // Of the systems that the probe runs on, only this one has a choice.
  if (process?.platform !== 'linux' || process.arch !== 'arm64') return USUAL_PAGE_BYTES;

  const files = process.getBuiltinModule('node:fs');
  // Reports work with any size, and the probe checks this one against the kernel's.
  if (!files.existsSync(AUXILIARY_VECTOR)) return USUAL_PAGE_BYTES;
  const words = new BigUint64Array(Uint8Array.from(files.readFileSync(AUXILIARY_VECTOR)).buffer);
  const key = words.findIndex((word, i) => i % 2 === 0 && word === AT_PAGESZ);
  return key < 0 ? USUAL_PAGE_BYTES : Number(words[key + 1]);
}
