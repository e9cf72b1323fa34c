import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { COMPLETIONS } from '../../dist/cli/help/completions.js';
import { manPage } from '../../dist/cli/help/man-page.js';
import { createProgram } from '../../dist/cli/program.js';
import { scratchFiles } from '../support/scratch.js';

describe('the man page and the completions', () => {
  const path = scratchFiles();
  const program = createProgram(assert.fail);
  const flags = program.commands.flatMap(({ options }) => options.map(({ long }) => long));

  it('describe every command and flag, in roff that has no faults', () => {
    const options = ['-man', '-ww', '-Tascii', '-P-cbou', '-rLL=500n'];
    const { stdout, stderr } = spawnSync('groff', options, {
      input: manPage(program),
      encoding: 'utf8',
    });
    assert.equal(stderr, '');
    for (const command of program.commands) assert.ok(stdout.includes(`memheat ${command.name()}`));
    for (const flag of flags) assert.match(stdout, new RegExp(`^ +(-\\w, )?${flag}\\b`, 'm'));
    assert.match(stdout, /^ +memheat run -- make -j8$/m);
  });

  const OFFERS = {
    bash: (script, line) =>
      execFileSync('bash', [
        '-c',
        `. ${script}; COMP_WORDS=(${line}); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1)); _memheat; printf '%s\\n' "\${COMPREPLY[@]}"`,
      ]),
    fish: (script, line) =>
      execFileSync('fish', ['-Nc', `source ${script}; complete -C '${line}'`]),
    // zsh completes only in its line editor, which needs a terminal.
    zsh: (script, line) =>
      execFileSync('zsh', [
        '-fc',
        `
        zmodload zsh/zpty; zpty shell zsh -fi
        zpty -w shell 'autoload compinit; compinit -uD; . ${script}; memheat() { print -l "" "$@[-1]" "do""ne" }'
        zpty -w shell '${line}'$'\\t'
        zpty -r shell output '*done*'; print -r -- \${\${(f)output}[-2]}; zpty -d shell`,
      ]),
  };
  for (const [shell, offers] of Object.entries(OFFERS)) {
    it(`complete commands, flags and choices in ${shell}`, () => {
      const script = path('script', COMPLETIONS[shell](program));
      const offered = (line) => String(offers(script, `memheat ${line}`)).split(/\s/)[0];
      assert.deepEqual(
        ['doc', 'run --fail-a', 'wss --route madv', 'completion fi']
          .map(offered)
          .map((word) => word.replace(/=$/, '')),
        ['doctor', '--fail-above', 'madvise', 'fish'],
      );
    });
  }
});
