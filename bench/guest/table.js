// Markdown tables, printed a row at a time as results arrive.

export const printRow = (cells) => console.log(`| ${cells.join(' | ')} |`);

export function printHeader(titles) {
  printRow(titles);
  printRow(titles.map(() => '---'));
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
