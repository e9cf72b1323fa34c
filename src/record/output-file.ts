import fs from 'node:fs';
import { errnoOf, MemheatError } from '../model/errors.js';
import { quoted } from '../model/printable.js';
import { toRawBytes } from '../model/raw-text.js';
import { untilReady } from './blocking.js';
import { fileError } from './file-error.js';

/** Addresses defeat ASLR, so only the owner may read them. */
const OWNER_ONLY = 0o600;
const [STDOUT, STDERR] = [1, 2];
/** To open one of these anew would lose its position, and so write over what is there. */
const OWN_DESCRIPTOR = /^\/(?:dev\/std(out|err)|(?:dev|proc\/self)\/fd\/(\d+))$/;

/** A file that is claimed early and touched late, so that a failed start changes nothing. */
export class OutputFile {
  #bytesWritten = 0;
  #begun = false;

  private constructor(
    readonly path: string,
    private readonly fd: number,
    private readonly created: boolean,
    private readonly mode = OWNER_ONLY,
    private readonly isInherited = fd <= STDERR,
  ) {}

  static stderr(): OutputFile {
    return new OutputFile('stderr', STDERR, false);
  }

  /** "-" is stdout. */
  static open(path: string, force: boolean, mode = OWNER_ONLY): OutputFile {
    if (path === '-') return new OutputFile('stdout', STDOUT, false);
    const [, stream, number] = OWN_DESCRIPTOR.exec(path) ?? [];
    const fd = stream ? (stream === 'out' ? STDOUT : STDERR) : Number(number);
    if (fd >= STDOUT && fs.existsSync(path)) return new OutputFile(path, fd, false, mode, true);
    const rawPath = toRawBytes(path);
    try {
      return new OutputFile(path, fs.openSync(rawPath, 'wx', mode), true, mode);
    } catch (error) {
      if (errnoOf(error) !== 'EEXIST') throw fileError('create', path, error);
    }
    try {
      const existing = fs.statSync(rawPath);
      const holdsData = existing.isFile() || existing.isBlockDevice();
      if (force || !holdsData) {
        return new OutputFile(path, fs.openSync(rawPath, fs.constants.O_WRONLY), false, mode);
      }
    } catch (error) {
      throw fileError('write', path, error);
    }
    throw new MemheatError(
      `${quoted(path)} already exists: choose another name, or add --force to replace it`,
    );
  }

  get bytesWritten(): number {
    return this.#bytesWritten;
  }

  /** An ordinary file that was opened by its name. */
  get isNamedFile(): boolean {
    return !this.isInherited && fs.fstatSync(this.fd).isFile();
  }

  /** Unbuffered: once this returns, a kill loses none of it. */
  write(data: string | Uint8Array): void {
    const bytes = typeof data === 'string' ? Buffer.from(data) : data;
    try {
      if (!this.#begun) this.#begin();
      for (let done = 0; done < bytes.length;) {
        const written = untilReady(() => fs.writeSync(this.fd, bytes, done));
        done += written;
        this.#bytesWritten += written;
      }
    } catch (error) {
      throw fileError('write', this.path, error);
    }
  }

  /** Removes the file if it is new and still empty. */
  close(): void {
    try {
      if (this.created && this.#bytesWritten === 0)
        fs.rmSync(toRawBytes(this.path), { force: true });
      if (!this.isInherited) fs.closeSync(this.fd);
    } catch (error) {
      throw fileError('write', this.path, error);
    }
  }

  #begin(): void {
    if (!this.created && this.isNamedFile) {
      if (this.mode === OWNER_ONLY) fs.fchmodSync(this.fd, OWNER_ONLY);
      fs.ftruncateSync(this.fd);
    }
    this.#begun = true;
  }
}
