// An objective that is a program, run once for each trial and never through a shell.
import { type ChildProcess, spawn } from 'node:child_process';
import { didYouMean } from '../../core/checks.js';
import { refusal } from '../../core/errors.js';
import { quote } from '../../io/file-errors.js';
import type { Domain } from '../space/domain.js';
import type { AnyPoint } from '../space/variables.js';
import { endOf, type ExternalObjective, parsePrintedNumber } from './child-process.js';
import { cellsOf, textOf } from './columns.js';

const PLACEHOLDER = /\{([^{}]+)\}/g;
/** Only the last line counts, so a talkative program costs no memory. */
const KEPT_OUTPUT = 4096;

/** The command with a placeholder for each value. One that has none gets them all at its end. */
export function withPlaceholders(command: readonly string[], domain: Domain): string[] {
  const names = domain.columnNames;
  for (const [k, argument] of command.entries()) {
    // Braces deeper within an argument may belong to the program, as in a script for awk.
    const name = /^(?:[-\w.]+=)?\{([\p{L}\d_-]+)\}$/u.exec(argument)?.[1];
    if (name === undefined || name === 'id' || names.includes(name)) continue;
    const hint = didYouMean(name, names) || ` The variables are ${names.join(', ')}.`;
    throw refusal(`command[${k}] names {${name}}, which is not a variable.${hint}`);
  }
  const unused = names.filter((name) => !command.some((argument) => argument.includes(`{${name}}`)));
  if (unused.length === names.length) return [...command, ...names.map((name) => `{${name}}`)];
  if (unused.length === 0) return [...command];
  throw refusal(`command has no {${unused[0]}}, so the program would never get that variable.`);
}

export class CommandObjective implements ExternalObjective {
  private readonly running = new Set<ChildProcess>();

  /** `command` comes from `withPlaceholders`. */
  constructor(
    private readonly command: readonly string[],
    private readonly folder: string,
    private readonly domain: Domain,
  ) {}

  evaluate = async (point: AnyPoint, { id }: { id: number }): Promise<number> => {
    const cells = cellsOf(this.domain, point);
    const values = new Map([['id', String(id)]]);
    this.domain.columnNames.forEach((name, j) => values.set(name, textOf(cells[j])));
    const [program, ...args] = this.command.map((argument) =>
      argument.replace(PLACEHOLDER, (whole, name: string) => values.get(name) ?? whole),
    );

    const child = spawn(program, args, { cwd: this.folder, stdio: ['ignore', 'pipe', 'inherit'] });
    this.running.add(child);
    let output = '';
    child.stdout
      .setEncoding('utf8')
      .on('data', (chunk: string) => (output = (output + chunk).slice(-KEPT_OUTPUT)));
    const [ending] = await Promise.all([
      endOf(child, "The first entry of 'command' is the program alone; one beside the config starts with ./"),
      new Promise((resolve) => child.stdout.on('close', resolve)),
    ]).finally(() => this.running.delete(child));
    if (ending) throw new Error(`${program} ${ending}.`);

    const lastLine = output
      .trim()
      .split(/[\r\n]/)
      .at(-1)!
      .trim();
    const value = parsePrintedNumber(lastLine);
    if (value !== undefined) return value;
    throw new Error(`The last line that ${program} prints must be a number alone; got ${quote(lastLine)}.`);
  };

  close(): void {
    for (const child of this.running) {
      child.kill();
      child.stdout!.destroy();
    }
  }
}
