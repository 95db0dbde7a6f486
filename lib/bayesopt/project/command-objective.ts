// An objective that is a program, run once for each trial and never through a shell.
import type { ChildProcess } from 'node:child_process';
import type { Socket } from 'node:net';
import { didYouMean } from '../../core/checks.js';
import { refusal } from '../../core/errors.js';
import { quote } from '../../io/file-errors.js';
import type { NamedResult, TrialControls } from '../run/types.js';
import type { Settings } from '../settings.js';
import type { Domain } from '../space/domain.js';
import type { AnyPoint } from '../space/variables.js';
import {
  endOf,
  type ExternalObjective,
  failureOf,
  parsePrintedNumber,
  parsePrintedObject,
  relay,
} from './child-process.js';
import { cellsOf, textOf } from './columns.js';
import { endTree, spawnTree } from './process-tree.js';

const PLACEHOLDER = /\{([^{}]+)\}/g;
/** Only the last line counts, so a talkative program costs no memory. */
const KEPT_OUTPUT = 4096;
const REPORT = /^report\s+(\S+)\s+(\S+)$/;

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
  const isUsed = (name: string): boolean => command.some((argument) => argument.includes(`{${name}}`));
  if (!names.some(isUsed)) return [...command, ...names.map((name) => `{${name}}`)];
  // The name of a candidate says all that its features do.
  const unused = domain.pool ? [] : names.filter((name) => !isUsed(name));
  if (unused.length === 0) return [...command];
  throw refusal(`command has no {${unused[0]}}, so the program would never get that variable.`);
}

export class CommandObjective implements ExternalObjective {
  private readonly running = new Set<ChildProcess>();

  /** `command` comes from `withPlaceholders`. */
  constructor(
    private readonly command: readonly string[],
    private readonly folder: string,
    private readonly settings: Settings,
  ) {}

  evaluate = async (
    point: AnyPoint,
    { id, signal, report }: TrialControls,
  ): Promise<number | NamedResult> => {
    const [program, ...args] = this.commandAt(point, id);
    const child = spawnTree(program, args, { cwd: this.folder, stdio: ['ignore', 'pipe', 'pipe'] });
    this.running.add(child);
    signal.addEventListener('abort', () => void this.end(child));

    let [lastLine, unfinished, complaints] = ['', '', ''];
    const hear = (chunk: string): void => {
      const lines = (unfinished + chunk).split(/[\r\n]/);
      unfinished = lines.pop()!.slice(-KEPT_OUTPUT);
      for (const line of lines.map((each) => each.trim()).filter((each) => each !== '')) {
        const [step, value] = REPORT.exec(line)?.slice(1).map(parsePrintedNumber) ?? [];
        if (step !== undefined && value !== undefined) relay(report, step, value);
        else lastLine = line;
      }
    };
    child.stdout!.setEncoding('utf8').on('data', hear);
    child.stderr!.on('data', (chunk: Buffer) => {
      process.stderr.write(chunk);
      complaints = (complaints + chunk.toString()).slice(-KEPT_OUTPUT);
    });
    const [ending] = await Promise.all([
      endOf(child, "The first entry of 'command' is the program alone; one beside the config starts with ./"),
      new Promise((resolve) => child.stdout!.on('close', resolve)),
    ]);
    if (!signal.aborted) this.running.delete(child);
    // A server that the program leaves running may hold the pipe open.
    (child.stderr as Socket).unref();
    if (ending) {
      const cause = /^\w*(Error|Exception)\b.*$/m
        .exec(complaints.split('\n').reverse().join('\n'))?.[0]
        .trim();
      throw failureOf(`${program} ${ending}.${cause ? ` ${cause}` : ''}`, complaints || undefined);
    }
    hear('\n');
    return this.resultOf(lastLine, program);
  };

  async close(): Promise<void> {
    await Promise.all(Array.from(this.running, (child) => this.end(child)));
  }

  private async end(child: ChildProcess): Promise<void> {
    await endTree(child);
    child.stdout?.destroy();
    child.stderr?.destroy();
    this.running.delete(child);
  }

  /** An absent variable takes its flag with it, as in --depth {depth} or --depth={depth}. Elsewhere it is empty text. */
  private commandAt(point: AnyPoint, id: number): string[] {
    const {
      command,
      settings: { domain },
    } = this;
    const cells = cellsOf(domain, point);
    const values = new Map<string, unknown>([
      ['id', id],
      ...domain.columnNames.map((name, j) => [name, cells[j]] as const),
    ]);
    const absent = domain.columnNames.filter((_, j) => cells[j] === undefined).map((name) => `{${name}}`);
    const isFlagOfAbsent = (k: number): boolean =>
      /^--?[\w.-]+$/.test(command[k] ?? '') && absent.includes(command[k + 1]);
    const isDropped = (argument: string, k: number): boolean =>
      isFlagOfAbsent(k) ||
      isFlagOfAbsent(k - 1) ||
      absent.includes(/^[-\w.]+=(.*)$/.exec(argument)?.[1] ?? '');
    return command
      .filter((argument, k) => !isDropped(argument, k))
      .map((argument) =>
        argument.replace(PLACEHOLDER, (whole, name: string) =>
          values.has(name) ? textOf(values.get(name)) : whole,
        ),
      );
  }

  private resultOf(line: string, program: string): number | NamedResult {
    const { measures, isNamed } = this.settings.goals;
    const number = parsePrintedNumber(line);
    if (number !== undefined && (measures.length === 1 || !Number.isFinite(number))) return number;
    const object = parsePrintedObject(line);
    if (object && (isNamed || 'value' in object)) return object;
    const wanted =
      measures.length > 1
        ? `a JSON object with ${measures.map(({ name }) => name).join(', ')}`
        : 'a number alone';
    throw new Error(`The last line that ${program} prints must be ${wanted}; got ${quote(line)}.`);
  }
}
