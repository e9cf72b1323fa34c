import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { findProgram } from './find-program.js';

/** Call in a `describe`. Each test gets a real terminal with a shell in it, on a server of its own. */
export function realTerminal() {
  let directory;
  const env = { PATH: process.env.PATH, LANG: 'C.UTF-8', PS1: 'ready$ ' };
  const tmux = (...args) =>
    execFileSync('tmux', ['-u', '-f', '/dev/null', '-S', join(directory, 'socket'), ...args], {
      encoding: 'utf8',
      env,
    });

  before(function () {
    if (!findProgram('tmux')) this.skip();
  });
  beforeEach(() => {
    directory = mkdtempSync(join(tmpdir(), 'memheat-tmux-'));
    tmux('new-session', '-d', '-x', '120', '-y', '20', 'env', 'TERM=xterm-256color', 'sh');
  });
  afterEach(() => {
    tmux('kill-server');
    rmSync(directory, { recursive: true });
  });
  return {
    run: (command) => tmux('send-keys', command, 'Enter'),
    press: (key) => tmux('send-keys', key),
    resize: (columns, rows) => tmux('resize-window', '-x', `${columns}`, '-y', `${rows}`),
    screen: ({ colours = false } = {}) => tmux('capture-pane', '-p', ...(colours ? ['-e'] : [])),
    /** The value of a tmux format, such as "cursor_flag". */
    state: (name) => tmux('display-message', '-p', `#{${name}}`).trim(),
  };
}
