// Arguments and file names are bytes, and need not be UTF-8. As in Python, a byte that is not part
// of a character travels through strings as a lone surrogate, from U+DC80 to U+DCFF.
import { isUtf8 } from 'node:buffer';

const STRAY_BYTE_BASE = 0xdc00;
const STRAY_BYTE = /([\udc80-\udcff])/u;

export function fromRawBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  let text = '';
  for (let at = 0; at < bytes.length;) {
    const length = [1, 2, 3, 4].find((tried) => isUtf8(bytes.subarray(at, at + tried)));
    if (length === undefined) text += String.fromCharCode(STRAY_BYTE_BASE + bytes[at]);
    else text += bytes.toString('utf8', at, at + length);
    at += length ?? 1;
  }
  return text;
}

export function toRawBytes(text: string): Buffer {
  const parts = text
    .split(STRAY_BYTE)
    .map((part, index) =>
      index % 2 === 0 ? Buffer.from(part) : Buffer.of(part.charCodeAt(0) - STRAY_BYTE_BASE),
    );
  return Buffer.concat(parts);
}

/** The strings of a file such as /proc/self/cmdline, where each ends in a zero byte. */
export function zeroEndedStrings(bytes: Buffer): string[] {
  return fromRawBytes(bytes).split('\0').slice(0, -1);
}
