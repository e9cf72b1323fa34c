/** The options in a command's help, such as "-o", "--json" and "--pid <>". */
export function flagsIn(help) {
  const options = help.matchAll(/^ {2}(?:(-\w), )?(--[\w.-]+)( <)?/gm);
  return [...options]
    .flatMap(([, short, long, value]) =>
      [short, long].map((name) => name && name + (value ? ' <>' : '')),
    )
    .filter(Boolean);
}
