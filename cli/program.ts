import { createRequire } from 'node:module';
import { Command } from 'commander';
import { report } from './failure.js';

const COMMANDS: (() => Command)[] = [];

export function createProgram(): Command {
  const { version } = createRequire(import.meta.url)('wstrust/package.json') as { version: string };
  const program = new Command('wstrust')
    .description('Run a WS-Trust security token service, get and check its tokens, and call secured SOAP services.')
    .version(version);
  for (const create of COMMANDS) program.addCommand(create());
  for (const command of [program, ...program.commands]) command.exitOverride().configureOutput({ outputError() {} });
  return program;
}

/** Runs one command line. Resolves to the exit code: 0 for success, 1 for a refusal or failure, 2 for a wrong call. */
export async function run(args: readonly string[]): Promise<number> {
  const program = createProgram();
  try {
    await program.parseAsync(args, { from: 'user' });
    return 0;
  } catch (error) {
    return report(error, program.commands.some((each) => each.name() === args[0]) ? `wstrust ${args[0]}` : 'wstrust');
  }
}
