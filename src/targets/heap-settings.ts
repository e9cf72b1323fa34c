// How each runtime is told the size of its heap. Pure.
import type { Heap, Runtime } from '../model/heap.js';

export interface Invocation {
  readonly args: readonly string[];
  readonly environment: Readonly<Partial<Record<string, string>>>;
  /** Of its largest shared mapping of no file. */
  readonly sharedBytes: number;
}

type Size = Omit<Heap, 'runtime'>;

const wordsOf = (text = ''): string[] => text.split(/\s+/).map((word) => word.replace(/["']/g, ''));

/** What the last of the words that match has in the pattern's group. */
function lastIn(words: readonly string[], pattern: RegExp): string | undefined {
  return words.flatMap((word) => pattern.exec(word)?.[1] ?? []).at(-1);
}

function bytesIn(text = ''): number | undefined {
  const [, amount, prefix] = /^(\d+)(?:([kmgt])(?:ib)?|b)?$/.exec(text.toLowerCase()) ?? [];
  return Number(amount) * 1024 ** (prefix ? 'kmgt'.indexOf(prefix) + 1 : 0) || undefined;
}

const SIZES: Readonly<Record<Runtime, (invocation: Invocation) => Size>> = {
  JVM({ args, environment: { JAVA_TOOL_OPTIONS, JDK_JAVA_OPTIONS, _JAVA_OPTIONS } }) {
    const before = [JAVA_TOOL_OPTIONS, JDK_JAVA_OPTIONS].flatMap(wordsOf);
    const words = [...before, ...args, ...wordsOf(_JAVA_OPTIONS)];
    // Under a tight limit, the size that the heap starts with is its ceiling.
    const ceilingBytes =
      bytesIn(lastIn(words, /^-(?:Xmx|XX:MaxHeapSize=)(.*)/)) ??
      bytesIn(lastIn(words, /^-(?:Xms|XX:InitialHeapSize=)(.*)/));
    const percent = Number(lastIn(words, /^-XX:MaxRAMPercentage=(.*)/)) || 25;
    return ceilingBytes ? { ceilingBytes } : { limitShare: percent / 100 };
  },
  Go: ({ environment }) => ({ ceilingBytes: bytesIn(environment.GOMEMLIMIT) }),
  Node({ args, environment }) {
    const words = [...wordsOf(environment.NODE_OPTIONS), ...args].map((word) =>
      word.replaceAll('_', '-'),
    );
    const mib = Number(lastIn(words, /^--max-(?:old-space|heap)-size=(\d+)/));
    const percent = Number(lastIn(words, /^--max-old-space-size-percentage=(.*)/));
    return mib && !percent
      ? { ceilingBytes: mib * 2 ** 20 }
      : { limitShare: (percent || 50) / 100 };
  },
  '.NET'({ environment }) {
    const hex = (name: string): number =>
      parseInt(environment[`DOTNET_${name}`] ?? environment[`COMPlus_${name}`] ?? '', 16);
    const ceilingBytes = hex('GCHeapHardLimit');
    return ceilingBytes
      ? { ceilingBytes }
      : { limitShare: (hex('GCHeapHardLimitPercent') || 75) / 100 };
  },
  // Its buffers are one mapping, wherever their size was set.
  PostgreSQL: ({ sharedBytes }) => ({ ceilingBytes: sharedBytes || undefined }),
};

export function heapOf(runtime: Runtime, invocation: Invocation): Heap {
  return { runtime, ...SIZES[runtime](invocation) };
}
