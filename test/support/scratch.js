import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** Call in a `describe`. Gives `path(name, content?)`, into a directory that is new for each test. */
export function scratchFiles() {
  let directory;
  beforeEach(() => (directory = mkdtempSync(join(tmpdir(), 'memheat-test-'))));
  afterEach(() => rmSync(directory, { recursive: true, force: true }));
  return (name, content) => {
    const path = join(directory, name);
    if (content !== undefined) writeFileSync(path, content);
    return path;
  };
}
