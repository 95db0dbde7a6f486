// Chooses the command, runs it, and turns how it ended into a message and an exit status.
import { createRequire } from 'node:module';
import { constants } from 'node:os';
import { Command, CommanderError } from 'commander';
import { CovaryError, type ErrorCode } from '../core/errors.js';
import { printable, systemCodeOf } from '../io/file-errors.js';
import { examples } from './flags.js';
import { hidePasswords, inTermsOfFlags, Session } from './session.js';

interface CommandModule {
  /** Gives the command its arguments, flags, help and action. */
  define(command: Command, session: Session): void;
}

/** Only the command that is asked for is loaded. */
const COMMANDS: [name: string, summary: string, load: () => Promise<CommandModule>][] = [
  ['fit', 'fit a model to a table', () => import('./commands/fit.js')],
  ['predict', 'predict the rows of a table with a saved model', () => import('./commands/predict.js')],
  ['forecast', 'forecast a series, or thousands of them', () => import('./commands/forecast.js')],
  ['reconstruct', 'fill in and denoise an image', () => import('./commands/reconstruct.js')],
  ['optimize', 'find the best settings for a function or a program', () => import('./commands/optimize.js')],
  ['suggest', 'print the experiments to do next', () => import('./commands/suggest.js')],
  ['batch', 'fit a model to each group of a table', () => import('./commands/batch.js')],
  ['worker', 'do the jobs of a Redis queue', () => import('./commands/worker.js')],
  ['info', 'describe a saved model, or this installation', () => import('./commands/info.js')],
];

const FAILED = 1;
const BAD_INPUT = 2;
const INPUT_ERRORS: ErrorCode[] = [
  'INVALID_ARGUMENT',
  'INVALID_DATA',
  'INVALID_FILE',
  'UNSUPPORTED',
  'FILE_ACCESS',
];
const DISK_FAILURES = ['ENOSPC', 'EDQUOT', 'EFBIG', 'EIO'];

/** Resolves to the exit status. */
export async function run(args: string[]): Promise<number> {
  const controller = new AbortController();
  // Only once, so that a second Ctrl-C ends the process at once.
  for (const name of ['SIGINT', 'SIGTERM']) process.once(name, () => controller.abort(name));
  // A failed write also reaches the writer's callback; unheard here, it would end the process with a trace.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

  const session = new Session(controller.signal);
  try {
    const program = await buildProgram(args, session);
    await program.parseAsync(args.length > 0 ? args : ['--help'], { from: 'user' });
    return session.status;
  } catch (error) {
    return explain(error, session);
  } finally {
    session.clearProgress();
  }
}

async function buildProgram(args: string[], session: Session): Promise<Command> {
  const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };
  const program = new Command('covary')
    .description(
      'Gaussian processes: predictions with error bars for tables, series and images, and costly searches.',
    )
    .version(version, '-V, --version', 'show the version')
    .helpOption('-h, --help', 'show this help')
    .helpCommand('help [command]', "show a command's flags and examples")
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .configureOutput({
      outputError: (text, write) =>
        write(
          hidePasswords(text)
            .replace(/^error:/, 'covary:')
            .replace(/.+/g, printable),
        ),
    })
    .exitOverride()
    .addHelpText(
      'after',
      examples(
        'covary fit wind.csv --target power --out wind.covary --plot fit.png',
        'covary predict wind.covary tomorrow.csv',
        'covary forecast sales.csv --target units --group shop --horizon 14',
        'covary reconstruct scan.tif --out results',
        'covary suggest space.json trials.csv --count 4',
        'covary fit --help',
      ),
    );
  const wanted = args.find((arg) => arg !== 'help' && !arg.startsWith('-'));
  for (const [name, summary, load] of COMMANDS) {
    const command = program.command(name).summary(summary);
    command.showHelpAfterError(`See covary ${name} --help.`);
    if (name === wanted) (await load()).define(command, session);
  }
  return program.showHelpAfterError('See covary --help.');
}

function explain(error: unknown, session: Session): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : BAD_INPUT;
  if (session.signal.aborted) {
    session.tell('covary: interrupted.');
    return 128 + constants.signals[session.signal.reason as NodeJS.Signals];
  }
  if (!(error instanceof CovaryError)) {
    const trace = error instanceof Error ? (error.stack ?? error.message) : String(error);
    for (const line of `covary: unexpected failure. ${trace}`.split('\n')) session.tell(line);
    return FAILED;
  }
  const systemCode = systemCodeOf(error.cause) ?? '';
  // The reader has all that it wants, as in `covary predict ... | head`.
  if (systemCode === 'EPIPE') return 0;
  const lines = `covary: ${inTermsOfFlags(error.message)}`.split('\n');
  for (const line of lines) session.tell(line);
  return INPUT_ERRORS.includes(error.code) && !DISK_FAILURES.includes(systemCode) ? BAD_INPUT : FAILED;
}
