import type { WriteStream } from 'node:tty';
import { colourOf, type Rgb } from '../heatmap/palette.js';
import { NOTHING, UNOBSERVED } from '../heatmap/raster.js';

/** How a terminal shows heat and emphasis. */
export interface Paint {
  /** One character for each cell of a raster. `block` is the one to colour. */
  cells(values: Iterable<number>, block?: string): string;
  bold(text: string): string;
  dim(text: string): string;
}

const SHADES = '░▒▓█';
const CUBE_LEVELS = [0, 95, 135, 175, 215, 255];

function glyphOf(value: number): string {
  if (value === NOTHING) return ' ';
  if (value === UNOBSERVED) return '?';
  return value === 0 ? '·' : SHADES[Math.min(SHADES.length, Math.ceil(value * SHADES.length)) - 1];
}

export const PLAIN: Paint = {
  cells: (values) => Array.from(values, glyphOf).join(''),
  bold: (text) => text,
  dim: (text) => text,
};

/** Sixteen colours cannot show an even scale, so such a terminal gets shades, as NO_COLOR does. */
export function paintFor(terminal: WriteStream, environment = process.env): Paint {
  const depth = environment.NO_COLOR ? 1 : terminal.getColorDepth(environment);
  if (depth < 8) return PLAIN;
  return colourPaint(
    depth >= 24 ? (rgb) => `38;2;${rgb.join(';')}` : (rgb) => `38;5;${cubeIndex(rgb)}`,
  );
}

export function legend(paint: Paint, block?: string): string {
  const ramp = paint.cells([0, 0.1, 0.25, 0.4, 0.5, 0.65, 0.75, 0.9, 1], block);
  return `cold ${ramp} hot   ${paint.cells([UNOBSERVED])} unobserved`;
}

function cubeIndex(rgb: Rgb): number {
  const nearest = (value: number): number => {
    const distances = CUBE_LEVELS.map((level) => Math.abs(level - value));
    return distances.indexOf(Math.min(...distances));
  };
  return 16 + rgb.reduce((index, value) => index * 6 + nearest(value), 0);
}

function colourPaint(codeOf: (rgb: Rgb) => string): Paint {
  return {
    cells(values, block = '█') {
      let [text, current] = ['', '39'];
      for (const value of values) {
        const code = value >= 0 ? codeOf(colourOf(value)) : '38;5;244';
        if (code !== current) text += `\x1b[${code}m`;
        text += value >= 0 ? block : glyphOf(value);
        current = code;
      }
      return `${text}\x1b[39m`;
    },
    bold: (text) => `\x1b[1m${text}\x1b[22m`,
    dim: (text) => `\x1b[2m${text}\x1b[22m`,
  };
}
