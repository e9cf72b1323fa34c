const WIDE =
  /[\p{Emoji_Presentation}\p{Ideographic}\u3000-\u30ff\uac00-\ud7a3\uff01-\uff60\uffe0-\uffe6]/u;
const ZERO_WIDTH = /[\p{Mn}\p{Me}\p{Cf}]/u;

function cellsOf(character: string): number {
  if (ZERO_WIDTH.test(character)) return 0;
  return WIDE.test(character) ? 2 : 1;
}

/** Terminal cells that printable text takes. */
export function widthOf(text: string): number {
  let width = 0;
  for (const character of text) width += cellsOf(character);
  return width;
}

/** Pads or cuts printable text to exactly `width` cells. */
export function fit(text: string, width: number): string {
  if (width <= 0) return '';
  let shown = text;
  if (widthOf(text) > width) {
    shown = '';
    let room = width - 1;
    for (const character of text) {
      room -= cellsOf(character);
      if (room < 0) break;
      shown += character;
    }
    shown += '…';
  }
  return shown + ' '.repeat(width - widthOf(shown));
}

/** Lines up rows in columns. `alignments` has an "l" or an "r" for each column. */
export function table(rows: readonly (readonly string[])[], alignments: string): string[] {
  const widths = [...alignments].map((_, column) =>
    rows.reduce((widest, row) => Math.max(widest, widthOf(row[column] ?? '')), 0),
  );
  const align = (cell: string, column: number): string => {
    const padding = ' '.repeat(widths[column] - widthOf(cell));
    return alignments[column] === 'r' ? padding + cell : cell + padding;
  };
  return rows.map((row) => row.map(align).join('  ').trimEnd());
}
