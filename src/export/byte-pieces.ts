/** Each piece costs a trip to the compressor's thread. */
const PIECE_BYTES = 262_144;
const MOST_BYTES_PER_CODE_UNIT = 3;

/**
 * Writes UTF-8 into pieces of a fixed size. Joining strings would leave several times the text as
 * garbage, and collecting that was most of the cost of a scrape.
 */
export class BytePieces {
  readonly #full: Buffer[] = [];
  readonly #spare: Buffer[] = [];
  #piece: Buffer = Buffer.allocUnsafeSlow(PIECE_BYTES);
  #length = 0;

  /** For short texts: a call into the runtime costs as much as copying a hundred characters. */
  text(text: string): void {
    this.#reserve(text.length * MOST_BYTES_PER_CODE_UNIT);
    const piece = this.#piece;
    let at = this.#length;
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      if (code > 0x7f) {
        at += piece.write(text.slice(i), at);
        break;
      }
      piece[at++] = code;
    }
    this.#length = at;
  }

  bytes(bytes: Uint8Array): void {
    this.#reserve(bytes.length);
    this.#piece.set(bytes, this.#length);
    this.#length += bytes.length;
  }

  /** Each is written over once the next has been asked for. */
  *takeFull(): Generator<Uint8Array> {
    for (const piece of this.#full.splice(0)) {
      yield piece;
      this.#spare.push(Buffer.from(piece.buffer));
    }
  }

  /** The rest. Nothing may be written afterwards. */
  *end(): Generator<Uint8Array> {
    yield* this.takeFull();
    yield this.#piece.subarray(0, this.#length);
  }

  #reserve(bytes: number): void {
    if (this.#length + bytes <= this.#piece.length) return;
    this.#full.push(this.#piece.subarray(0, this.#length));
    const spare = bytes <= PIECE_BYTES ? this.#spare.pop() : undefined;
    this.#piece = spare ?? Buffer.allocUnsafeSlow(Math.max(PIECE_BYTES, bytes));
    this.#length = 0;
  }
}
