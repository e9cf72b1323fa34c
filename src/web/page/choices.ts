// What the viewer has chosen lives in the address, so that a reload or a link keeps it.

type Choice = 'target' | 'window' | 'filter' | 'sort' | 'theme' | 'by';

const choices = (): URLSearchParams => new URLSearchParams(location.hash.slice(1));

export function chosen(name: Choice): string | undefined {
  return choices().get(name) ?? undefined;
}

/** Only a new target is a step for Back to undo. An empty value is the default. */
export function choose(name: Choice, value: string): void {
  const all = choices();
  if (value) all.set(name, value);
  else all.delete(name);
  if (name === 'target') location.hash = all.toString();
  else history.replaceState(null, '', `#${all}`);
}
