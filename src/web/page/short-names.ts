const LONGEST_NAME = 40;

/** Drops the leading folders of each long path, as far as the rest still tells it from all others. */
export function shortNames(names: readonly string[]): Map<string, string> {
  const endings = new Map([...new Set(names)].map((name) => [name, endingsOf(name)]));
  const counts = new Map<string, number>();
  for (const ending of [...endings.values()].flat())
    counts.set(ending, (counts.get(ending) ?? 0) + 1);
  const shorten = (name: string, own: readonly string[]): string => {
    if (name.length <= LONGEST_NAME || !name.startsWith('/')) return name;
    const unique = own.filter((ending) => counts.get(ending) === 1);
    const ending = unique.find(({ length }) => length <= LONGEST_NAME) ?? unique.at(-1) ?? name;
    return ending === name ? name : `…${ending}`;
  };
  return new Map([...endings].map(([name, own]) => [name, shorten(name, own)]));
}

/** From each slash on, the longest first. */
function endingsOf(name: string): string[] {
  return [...name.matchAll(/\//g)].map(({ index }) => name.slice(index));
}
