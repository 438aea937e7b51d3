import { CommanderError } from 'commander';
import { note, oneLine } from './terminal.js';

/** A refusal or failure that the command itself found. */
export class Failure extends Error {
  constructor(
    message: string,
    readonly hint?: string | undefined,
  ) {
    super(message);
  }
}

/** The command line is wrong, so trying again cannot help. */
export class UsageError extends Failure {}

/** Prints an error in one or two lines, and returns the exit code. */
export function report(error: unknown, command: string): number {
  if (error instanceof CommanderError) {
    if (error.exitCode === 0) return 0;
    if (error.code === 'commander.help') return 2;
    const [problem = '', suggestion] = error.message.replace(/^error: /, '').split('\n(Did you mean ');
    // What follows an unknown flag may be a secret.
    const message = problem.replace(/^(unknown option '--[^=]*)=.*/s, "$1'");
    const hint = /^unknown option '--(key-)?password'/.test(message)
      ? 'A password is never an argument: use WSTRUST_PASSWORD, --password-file or WSTRUST_KEY_PASSWORD.'
      : suggestion && `Did you mean ${suggestion.slice(0, -1)}`;
    return report(new UsageError(message, hint), command);
  }
  // Known by its shape, since importing WsTrustError would load the library for --help.
  const { message = String(error), hint, code } = Object(error) as { message?: string; hint?: string; code?: string };
  const wrongCall = error instanceof UsageError;
  const advice = hint ?? (wrongCall ? `See "${command} --help".` : undefined);
  note(`wstrust: ${oneLine(message)}${code ? ` [${code}]` : ''}`);
  if (advice) note(`hint: ${oneLine(advice)}`);
  if (process.env.WSTRUST_DEBUG && error instanceof Error) note(error.stack ?? '');
  return wrongCall ? 2 : 1;
}
