// Names are chosen by the watched programs, so none reaches a terminal as it is.

/** Controls, line separators, the marks that reorder text, and lone surrogates. */
export const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}\p{Cs}]/gu;

export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => {
    if (character === '\n') return '\\n';
    const unit = character.charCodeAt(0);
    // These surrogates stand for bytes that are not UTF-8: see raw-text.ts.
    const code = unit >= 0xdc80 && unit <= 0xdcff ? unit - 0xdc00 : unit;
    const hex = code.toString(16);
    return code < 0x100 ? `\\x${hex.padStart(2, '0')}` : `\\u${hex.padStart(4, '0')}`;
  });
}

export function quoted(text: string): string {
  return `"${printable(text)}"`;
}

/** A text field of CSV. A spreadsheet would run a name such as "=cmd()" as a formula. */
export function csvText(text: string): string {
  const inert = printable(text).replace(/^\s*[=+\-@]/, "'$&");
  return /[",;]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}
