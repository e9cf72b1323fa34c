import { createRequire } from 'node:module';

const PLAIN_ASCII = /^[ -~]*$/;

// Unicode's tables take several MiB, so they are loaded at the first text that needs them.
let library: typeof import('string-width') | undefined;
let graphemes: Intl.Segmenter | undefined;

/** Terminal cells that printable text takes. */
export function widthOf(text: string): number {
  if (PLAIN_ASCII.test(text)) return text.length;
  library ??= createRequire(import.meta.url)('string-width') as typeof import('string-width');
  return library.default(text);
}

/** Pads or cuts printable text to exactly `width` cells. It never cuts through a character. */
export function fit(text: string, width: number): string {
  if (width <= 0) return '';
  let shown = text;
  if (widthOf(text) > width) {
    shown = '';
    let room = width - 1;
    for (const { segment } of (graphemes ??= new Intl.Segmenter()).segment(text)) {
      room -= widthOf(segment);
      if (room < 0) break;
      shown += segment;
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
