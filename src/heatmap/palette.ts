export type Rgb = readonly [red: number, green: number, blue: number];

const STEPS = 255;

/**
 * From deep blue through magenta to yellow. Lightness rises evenly in Oklab, so equal steps in
 * rate look equal, also in greyscale or to a colour-blind reader. No step is grey or black:
 * those are kept for what is unobserved or not there.
 */
const RAMP = Array.from({ length: STEPS + 1 }, (_, step) => {
  const rate = step / STEPS;
  const chroma = 0.1 + 0.05 * rate + 0.06 * Math.sin(Math.PI * rate);
  return fromOklch(0.31 + 0.58 * rate, chroma, 268 + 184 * rate);
});

export function colourOf(rate: number): Rgb {
  return RAMP[Math.ceil(Math.min(1, Math.max(0, rate)) * STEPS)];
}

/** The matrices are those that define Oklab. */
function fromOklch(lightness: number, chroma: number, hueDegrees: number): Rgb {
  const a = chroma * Math.cos((hueDegrees * Math.PI) / 180);
  const b = chroma * Math.sin((hueDegrees * Math.PI) / 180);
  const long = (lightness + 0.3963377774 * a + 0.2158037573 * b) ** 3;
  const medium = (lightness - 0.1055613458 * a - 0.0638541728 * b) ** 3;
  const short = (lightness - 0.0894841775 * a - 1.291485548 * b) ** 3;
  return [
    toSrgb(4.0767416621 * long - 3.3077115913 * medium + 0.2309699292 * short),
    toSrgb(-1.2684380046 * long + 2.6097574011 * medium - 0.3413193965 * short),
    toSrgb(-0.0041960863 * long - 0.7034186147 * medium + 1.707614701 * short),
  ];
}

function toSrgb(linear: number): number {
  const value = Math.min(1, Math.max(0, linear));
  return Math.round(
    255 * (value <= 0.0031308 ? 12.92 * value : 1.055 * value ** (1 / 2.4) - 0.055),
  );
}
