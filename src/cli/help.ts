import { Argument, type Command } from 'commander';

const EXAMPLES = `
Examples:
  source <(memheat completion bash)
  memheat completion zsh > ~/.zfunc/_memheat
  memheat completion fish > ~/.config/fish/completions/memheat.fish`;

export function register(program: Command): void {
  program
    .command('completion')
    .description("print a shell's completion script")
    .addArgument(new Argument('<SHELL>', 'the shell').choices(['bash', 'zsh', 'fish']))
    .addHelpText('after', EXAMPLES)
    .action(async (shell: 'bash' | 'zsh' | 'fish') => {
      const { COMPLETIONS } = await import('./help/completions.js');
      process.stdout.write(COMPLETIONS[shell](program));
    });
  program
    .command('man')
    .description('print the man page')
    .addHelpText('after', '\nExamples:\n  memheat man | man -l -')
    .action(async () => {
      const { manPage } = await import('./help/man-page.js');
      process.stdout.write(manPage(program));
    });
}
