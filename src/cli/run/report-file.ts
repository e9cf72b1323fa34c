import fs from 'node:fs';
import { dirname, resolve } from 'node:path';
import { errnoOf } from '../../model/errors.js';
import { toRawBytes } from '../../model/raw-text.js';
import { fileError } from '../../record/file-error.js';
import { OutputFile } from '../../record/output-file.js';

/** The report holds no addresses, and under sudo the user must be able to read it. */
const REPORT_MODE = 0o666;
/** Its directory takes no new file, or it is mounted in its place. */
const NOT_REPLACEABLE = ['EACCES', 'EPERM', 'EROFS', 'EBUSY', 'ENAMETOOLONG'];

/** Where `run`'s report goes. The command may remove the file or its directory in the meantime. */
export class ReportFile {
  /** A terminal, a pipe or a descriptor, which is held open. */
  private readonly stream?: OutputFile;
  /** Its bytes as latin1, with links resolved. */
  private readonly place: string = '';

  /** Throws if it cannot be written, and changes nothing. Without a path it is stderr. */
  constructor(private readonly path?: string) {
    const file =
      path === undefined ? OutputFile.stderr() : OutputFile.open(path, true, REPORT_MODE);
    if (file.isNamedFile) {
      this.place = resolve(fs.realpathSync.native(toRawBytes(path!), 'latin1'));
      file.close();
    } else {
      this.stream = file;
    }
  }

  write(text: string): void {
    if (this.stream) return writeAndClose(this.stream, text);
    try {
      this.replaceWith(text);
    } catch (error) {
      if (!NOT_REPLACEABLE.includes(errnoOf(error) ?? ''))
        throw fileError('write', this.path!, error);
      writeAndClose(OutputFile.open(this.path!, true, REPORT_MODE), text);
    }
  }

  /** All at once, so that a full disk leaves the old report whole. */
  private replaceWith(text: string): void {
    const [directory, place, draft] = [
      dirname(this.place),
      this.place,
      `${this.place}.${process.pid}.new`,
    ].map((name) => Buffer.from(name, 'latin1'));
    fs.mkdirSync(directory, { recursive: true });
    const old = fs.statSync(place, { throwIfNoEntry: false });
    const fd = fs.openSync(draft, 'wx', REPORT_MODE);
    try {
      if (old) fs.fchownSync(fd, old.uid, old.gid);
      if (old) fs.fchmodSync(fd, old.mode);
      fs.writeFileSync(fd, text);
      fs.renameSync(draft, place);
    } finally {
      fs.rmSync(draft, { force: true });
      fs.closeSync(fd);
    }
  }
}

function writeAndClose(file: OutputFile, text: string): void {
  file.write(text);
  file.close();
}
