export const mib = (bytes) => (bytes / 2 ** 20).toFixed(bytes < 10 * 2 ** 20 ? 1 : 0);
export const percent = (share, digits = 1) => `${(share * 100).toFixed(digits)}%`;

/** Prints a Markdown table's head, and returns the way to print each row as it is measured. */
export function startTable(...heads) {
  const printRow = (...cells) => console.log(`| ${cells.join(' | ')} |`);
  printRow(...heads);
  printRow(...heads.map(() => '---'));
  return printRow;
}

/** A missed goal fails the run. */
export function goal(isMet, text) {
  console.log(`${isMet ? 'met' : 'MISSED'}: ${text}`);
  if (!isMet) process.exitCode = 1;
}

export function mean(values) {
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}

/** The mean, the half-width of its 95% interval, and both as text. */
export function meanWithNoise(values) {
  const centre = mean(values);
  const variance = mean(values.map((value) => (value - centre) ** 2)) / (values.length - 1);
  const noise = (1.96 + 2.4 / (values.length - 1)) * Math.sqrt(variance);
  return { mean: centre, noise, text: `${percent(centre, 2)} ± ${percent(noise, 2)}` };
}

/** A goal for a `meanWithNoise`. Its whole interval must meet it, so that noise never helps. */
export function goalDespiteNoise({ mean, noise }, most, text) {
  goal(mean + noise < most, `${text} (the interval ends at ${percent(mean + noise, 2)})`);
}

export const signedPercent = (share) => `${share < 0 ? '' : '+'}${(share * 100).toFixed(1)}%`;

/** The entries of `all` that the command line names, or all of them. */
export function chosenEntries(all, names) {
  const unknown = names.filter((name) => !Object.hasOwn(all, name));
  if (unknown.length > 0) {
    console.error(`Unknown: ${unknown.join(', ')}. Choose from: ${Object.keys(all).join(', ')}.`);
    process.exit(2);
  }
  return Object.entries(all).filter(([name]) => names.length === 0 || names.includes(name));
}

/** A goal that a share has grown by at most 2 points, for each `[name, [ours, theirs]]`. */
export function goalOfGrowth(runsByName, key, what) {
  const growths = runsByName.map(([name, [ours, theirs]]) => [name, ours[key] - theirs[key]]);
  const [name, most] = growths.reduce((a, b) => (b[1] > a[1] ? b : a));
  const points = (most * 100).toFixed(1);
  goal(most <= 0.02, `${what} grows by at most 2 points (${points} for ${name})`);
}
