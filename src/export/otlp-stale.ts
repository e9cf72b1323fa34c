// A pushed series that merely stops stays in Prometheus's answers for five minutes. OTLP ends one
// with a point flagged "no recorded value". The SDK cannot set flags, so such a point travels
// through it with a value that no metric has, which is exchanged for the flag in the encoded request.
import type { MetricDescription, MetricFamily, Point } from './definition.js';

const ENDED = -Number.MAX_VALUE;

/** Field 4, as_double. No text can hold these bytes, since 0xff does not occur in UTF-8. */
const PROTOBUF_VALUE = Buffer.from([0x21, ...new Uint8Array(Float64Array.of(ENDED).buffer)]);
/** Field 8, flags, set to 1. It is padded and repeated, so that the enclosing lengths stay right. */
const PROTOBUF_FLAG = Buffer.from([0x40, 0x81, 0x00, 0x40, 0x01, 0x40, 0x01, 0x40, 0x01]);

/** Adds to each collection one last point for every series of the one before that has ended. */
export function withEndings(families: () => Iterable<MetricFamily>): () => MetricFamily[] {
  let before = new Map<MetricDescription, readonly Point[]>();
  return () => {
    const now = new Map(Array.from(families(), ({ metric, points }) => [metric, points]));
    const all = [...new Set([...now.keys(), ...before.keys()])].map((metric) => {
      const points = now.get(metric) ?? [];
      return { metric, points: [...points, ...endedAmong(before.get(metric) ?? [], points)] };
    });
    before = now;
    return all;
  };
}

function endedAmong(before: readonly Point[], now: readonly Point[]): Point[] {
  const seriesOf = ({ labels, target }: Point): string => JSON.stringify([labels, target]);
  const living = new Set(now.map(seriesOf));
  return before
    .filter((point) => !living.has(seriesOf(point)))
    .map((point) => ({ ...point, value: ENDED }));
}

export function flagEndingsInProtobuf(request: Uint8Array): Uint8Array {
  const bytes = Buffer.from(request.buffer, request.byteOffset, request.byteLength);
  for (let at = 0; (at = bytes.indexOf(PROTOBUF_VALUE, at)) >= 0;) PROTOBUF_FLAG.copy(bytes, at);
  return bytes;
}

/** Inside a JSON string the quotes would be escaped, so only real fields match. */
export function flagEndingsInJson(request: Uint8Array): Uint8Array {
  const text = new TextDecoder().decode(request);
  return Buffer.from(text.replaceAll(`"asDouble":${ENDED}`, '"flags":1'));
}
