// A Python or JavaScript objective, served by processes that load it once and then answer many requests.
import type { ChildProcess } from 'node:child_process';
import { basename, dirname, extname } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { refusal } from '../../core/errors.js';
import type { NamedResult, Report, TrialControls } from '../run/types.js';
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
import { endTree, spawnTree } from './process-tree.js';

export interface HostRequest {
  id: number;
  point: AnyPoint;
}

/** The first reply, which says that the file has loaded, is empty. */
export interface HostReply {
  /** A number, or a JSON object of them. It is text, since JSON has no NaN. */
  value?: string;
  /** A step and its value. More replies follow. */
  report?: [string, string];
  /** Why this trial failed, and where. */
  error?: string;
  trace?: string;
  /** What is wrong with the file, as the rest of a sentence that starts with its name. */
  fault?: string;
}

const PYTHON_HOST = fileURLToPath(new URL('../../../assets/python/objective_host.py', import.meta.url));
const MODULE_HOST = fileURLToPath(new URL('./module-host.js', import.meta.url));
const USUAL_PYTHON = process.platform === 'win32' ? 'python' : 'python3';

/** Starts a process whenever all are busy. One that dies fails its own trial and no other, and a trial that is stopped ends its process. */
export class HostedObjective implements ExternalObjective {
  private readonly hosts: Host[] = [];
  private readonly command: string[];

  constructor(
    private readonly file: string,
    domain: Domain,
    python = USUAL_PYTHON,
  ) {
    const variables = domain.variables.map(([name, variable]) => {
      const { type } = variable.type === 'vector' ? variable.element : variable;
      return {
        name,
        isReal: type === 'continuous' || type === 'bandit',
        isOptional: domain.pool !== undefined,
      };
    });
    const isPython = extname(file).toLowerCase() === '.py';
    this.command = isPython
      ? [python, '-u', PYTHON_HOST, file, JSON.stringify(variables)]
      : [process.execPath, MODULE_HOST, file];
  }

  /** Loads the file, so that its faults show before the first trial. */
  async load(): Promise<void> {
    await this.start().ready;
  }

  evaluate = async (
    point: AnyPoint,
    { id, signal, report }: TrialControls,
  ): Promise<number | NamedResult> => {
    const host = this.hosts.find(({ isFree }) => isFree) ?? this.start();
    signal.addEventListener('abort', () => void host.close());
    const { value, error, trace } = await host.ask({ id, point }, report);
    if (value === undefined) throw failureOf(error, trace);
    return parsePrintedObject(value) ?? parsePrintedNumber(value) ?? NaN;
  };

  async close(): Promise<void> {
    await Promise.all(this.hosts.map((host) => host.close()));
  }

  private start(): Host {
    this.hosts.push(new Host(this.command, this.file));
    return this.hosts.at(-1)!;
  }
}

class Host {
  readonly ready: Promise<void>;
  private readonly child: ChildProcess;
  private readonly replies: AsyncIterator<string, undefined>;
  private readonly ending: Promise<string | undefined>;
  private readonly name: string;
  private isLoading = true;
  private isBusy = false;
  private closing: Promise<void> | undefined;

  constructor([program, ...args]: string[], file: string) {
    this.name = basename(file);
    // Whatever the objective prints goes to standard error, clear of both the replies and our results.
    this.child = spawnTree(program, args, { cwd: dirname(file), stdio: ['pipe', 2, 2, 'pipe'] });
    this.ending = endOf(this.child, 'Install Python 3, or name the interpreter with --python.');
    // A write to a dead process fails, which `ending` reports.
    this.child.stdin!.on('error', () => undefined);
    this.replies = createInterface(this.child.stdio[3] as Readable)[Symbol.asyncIterator]();
    this.ready = this.receive().then(({ error }) => {
      if (error !== undefined) throw refusal(`${this.name} could not be loaded. ${error}`);
      this.isLoading = false;
    });
  }

  get isFree(): boolean {
    return (
      !this.isBusy &&
      !this.child.stdin!.writableEnded &&
      this.child.exitCode === null &&
      this.child.signalCode === null
    );
  }

  async ask(request: HostRequest, report: Report): Promise<HostReply> {
    this.isBusy = true;
    await this.ready;
    this.child.stdin!.write(`${JSON.stringify(request)}\n`);
    let reply = await this.receive();
    for (; reply.report; reply = await this.receive()) {
      const [step, value] = reply.report.map((text) => parsePrintedNumber(text) ?? NaN);
      relay(report, step, value);
    }
    this.isBusy = false;
    return reply;
  }

  /** An idle process ends by itself once its input does, and so flushes its files. */
  async close(): Promise<void> {
    this.child.stdin!.end();
    if (this.isBusy || this.isLoading) this.closing ??= endTree(this.child);
    await this.closing;
  }

  private async receive(): Promise<HostReply> {
    const line = await Promise.race([this.replies.next(), this.ending.then(() => undefined)]);
    if (line?.value === undefined) return { error: `The process ${(await this.ending) ?? 'exited'}.` };
    const reply = JSON.parse(line.value) as HostReply;
    if (reply.fault !== undefined) throw refusal(`${this.name} ${reply.fault}`);
    return reply;
  }
}
